# The recipe of `bimodal train --algo recurrent-ppo`, in RL Zoo's format. It needs no stacked frames.
Bimodal/CitySystemTime-v0: &city
  policy: MlpLstmPolicy
  n_timesteps: 3500000
  n_envs: 128
  normalize: true
  n_steps: 36
  gamma: 0.8
  gae_lambda: 0.6
  batch_size: 1152
  n_epochs: 4
  learning_rate: lin_0.003
  policy_kwargs: dict(net_arch=[64], lstm_hidden_size=64, activation_fn=nn.ReLU, log_std_init=-1.0)

Bimodal/CityProfit-v0: *city

Bimodal/CitySocialCost-v0: *city
