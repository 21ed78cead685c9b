export const USER_NAME = 'sandbox';

/** An /etc/passwd and an /etc/group with only the sandbox's user. Programs need them, and must not see the host's. */
export function userFiles(uid: number, gid: number): { path: string; bytes: Buffer }[] {
  return [
    { path: '/etc/passwd', bytes: Buffer.from(`${USER_NAME}:x:${uid}:${gid}::/tmp:/bin/sh\n`) },
    { path: '/etc/group', bytes: Buffer.from(`${USER_NAME}:x:${gid}:\n`) },
  ];
}
