import type { JobFile } from '@elisym-fleet/shared/protocol';

/** The most text that a script or a file may answer with. */
export const MAX_RESULT_BYTES = 1024 * 1024;

export interface Result {
  /** Never blank, unless there are files. */
  text: string;
  files?: JobFile[];
  /** The skill declined the job, and `text` is what the customer is told. */
  refused?: true;
}
