/** An agent sells only while each of these runs somewhere. */
export const SELLING_ROLES = ['ingest', 'payment-watcher', 'worker'] as const;
export const ROLES = [...SELLING_ROLES, 'web'] as const;
export type Role = (typeof ROLES)[number];
