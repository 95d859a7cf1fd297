# SAC, for about the CPU time of ppo.yml. Its replay buffer needs the frames stacked before they are normalised.
Bimodal/FieldSystemTime-v0: &field
  policy: MlpPolicy
  n_timesteps: 1100000
  n_envs: 64
  vec_env_wrapper:
    - stable_baselines3.common.vec_env.VecFrameStack: { n_stack: 6 }
  normalize: true
  gamma: 0.9
  buffer_size: 500000
  learning_starts: 10000
  batch_size: 256
  tau: 0.02
  ent_coef: auto_0.05
  learning_rate: lin_0.002
  policy_kwargs: { net_arch: [64, 64] }

Bimodal/FieldProfit-v0: *field

Bimodal/FieldSocialCost-v0: *field
