# The recipe of `bimodal train --algo sac`, in RL Zoo's format.
# The replay buffer needs the frames stacked before they are normalised.
Bimodal/CitySystemTime-v0: &city
  policy: MlpPolicy
  n_timesteps: 4500000
  n_envs: 256
  vec_env_wrapper:
    - stable_baselines3.common.vec_env.VecFrameStack: { n_stack: 12 }
  normalize: true
  gamma: 0.8
  buffer_size: 200000
  learning_starts: 10000
  batch_size: 512
  tau: 0.02
  ent_coef: 0.015
  learning_rate: lin_0.0005
  policy_kwargs: { net_arch: [128, 128] }

Bimodal/CityProfit-v0: *city

Bimodal/CitySocialCost-v0: *city
