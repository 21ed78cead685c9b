import { contentOf, readWhole } from '@elisym-fleet/shared/files';

/* Tests write a file as `{ name, mime, bytes }`, which can be compared. These convert to and from the streamed form. */

export const streamed = ({ bytes, ...label }) => ({ ...label, ...contentOf(bytes) });

export const inMemory = (files) =>
  files &&
  Promise.all(files.map(async ({ size, open, ...label }) => ({ ...label, bytes: await readWhole({ size, open }) })));
