import type { Agent } from '@elisym-fleet/shared/config';
import type { LogLine } from './log-feed.ts';
import type { State } from './state.ts';
import type { Size } from './terminal.ts';

/** All that one frame is drawn from. */
export interface FrameData extends Size {
  agent: Agent;
  state: State;
  log: LogLine[];
  soundEnabled: boolean;
  now: number;
}
