/** As the heartbeat reports it. Empty while the skill is open. */
export interface Standing {
  closedBecause?: string;
  proving?: true;
  failing?: true;
}

/** What shows that one version of a skill works. */
export interface Proof {
  readonly standing: Standing;
  succeeded(): void;
  /** After an attempt at a paid job. */
  failed(forGood: boolean): Promise<void>;
}
