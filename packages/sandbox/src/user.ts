export const USER_NAME = 'sandbox';

/** Programs look their user up, and the machine's own lists are none of a script's business. */
export function userFiles(uid: number, gid: number): { path: string; bytes: Buffer }[] {
  return [
    { path: '/etc/passwd', bytes: Buffer.from(`${USER_NAME}:x:${uid}:${gid}::/tmp:/bin/sh\n`) },
    { path: '/etc/group', bytes: Buffer.from(`${USER_NAME}:x:${gid}:\n`) },
  ];
}
