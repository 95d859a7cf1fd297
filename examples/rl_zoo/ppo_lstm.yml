# RecurrentPPO, for about the CPU time of ppo.yml. It needs no stacked frames.
Bimodal/FieldSystemTime-v0: &field
  policy: MlpLstmPolicy
  n_timesteps: 850000
  n_envs: 128
  normalize: true
  n_steps: 36
  gamma: 0.9
  gae_lambda: 0.8
  batch_size: 1152
  n_epochs: 4
  learning_rate: lin_0.003
  policy_kwargs: { net_arch: [64], lstm_hidden_size: 64, log_std_init: -1.0 }

Bimodal/FieldProfit-v0: *field

Bimodal/FieldSocialCost-v0: *field
