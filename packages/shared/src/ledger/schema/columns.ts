import { bigint, customType, timestamp } from 'drizzle-orm/pg-core';

export const subunits = () => bigint({ mode: 'bigint' });
export const time = () => timestamp({ withTimezone: true });

/** Strangers' text holds NUL bytes and lone surrogates, which `text` and `jsonb` refuse unless JSON escapes them. */
export const escaped = <T>() =>
  customType<{ data: T; driverData: string }>({
    dataType: () => 'text',
    toDriver: (value) => JSON.stringify(value),
    fromDriver: (value) => JSON.parse(value),
  })();
