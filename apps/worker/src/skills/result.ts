import type { FileLabel } from '@elisym-fleet/shared/files';

/** The most text that a script or a file may answer with. */
export const MAX_RESULT_BYTES = 1024 * 1024;

export interface Result {
  /** Never blank, unless there are files. */
  text: string;
  /** Their contents have gone to the run's `onFiles`. */
  files?: FileLabel[];
  /** The skill declined the job, and `text` is what the customer is told. */
  refused?: true;
  /** What a metered skill's script wrote as the job's cost. It may be no figure. */
  charge?: string;
}
