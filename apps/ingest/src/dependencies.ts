import type { Agent } from '@elisym-fleet/shared/config';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { Identity } from '@elisym-fleet/shared/protocol';
import type { Queues } from '@elisym-fleet/shared/queues';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { CapacityWatch } from './admission/capacity.ts';
import type { Partition } from './copies/partition.ts';
import type { RelaySet } from './relays/relay-set.ts';

export interface IngestDependencies {
  agent: Agent;
  identity: Identity;
  /** Oldest first. `identity` is undefined where this process was not given the key. */
  formerIdentities?: { until: Date; identity: Identity | undefined }[];
  skills: Skill[];
  ledger: Ledger;
  queues: Queues;
  log: Logger;
}

/** What the parts of ingest share. `skills` is replaced after an edit, so read it when it is needed. */
export interface IngestParts extends IngestDependencies {
  relays: RelaySet;
  capacity: CapacityWatch;
  partition: Partition;
  /** Has the file server checked, if it is not being watched already. */
  onAttachment(): void;
}
