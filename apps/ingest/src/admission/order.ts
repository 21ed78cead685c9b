import type { NostrEvent, Reading } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';

/** A request that has been read and has a skill. */
export interface Order extends Reading {
  request: NostrEvent;
  skill: Skill;
  /** The conversation that it continues. */
  session?: string;
}

export type { Refusal } from '@elisym-fleet/shared/openness';
