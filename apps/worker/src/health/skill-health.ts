/** A skill's state as the heartbeat reports it. Empty while the skill is open. */
export interface HealthStatus {
  closedBecause?: string;
  proving?: true;
  failing?: true;
}

/** Decides whether one version of a skill works well enough to be sold. */
export interface SkillHealth {
  readonly status: HealthStatus;
  succeeded(): void;
  /** Called when an attempt at a paid job fails. `forGood` is true if there will be no other attempt. */
  failed(forGood: boolean): Promise<void>;
}
