/** An agent sells only while each of these runs somewhere. */
export const SELLING_ROLES = ['ingest', 'payment-watcher', 'worker'] as const;
/** What a plain `start` runs. */
export const ROLES = [...SELLING_ROLES, 'web'] as const;
export const ALL_ROLES = [...ROLES, 'gateway'] as const;
export type Role = (typeof ALL_ROLES)[number];
/** The services that take orders. An agent may run either, or both. */
export const DOOR_ROLES = ['ingest', 'gateway'] as const;
export type DoorRole = (typeof DOOR_ROLES)[number];
