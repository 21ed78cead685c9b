import pgpass from 'pgpass';

/** The password from `passfile`, or else from `~/.pgpass`. As in libpq, a file that others can read is ignored. */
export async function passwordFromFile(login: Parameters<typeof pgpass>[0], passfile?: string): Promise<string> {
  const password = await new Promise<string | undefined>((resolve) => {
    // This variable is the only way to name a file to `pgpass`, which reads it before it returns.
    const before = process.env.PGPASSFILE ?? '';
    process.env.PGPASSFILE = passfile ?? '';
    pgpass(login, resolve);
    process.env.PGPASSFILE = before;
  });
  if (password) return password;
  const message = `the server asks for a password, and neither the URL nor ${passfile ?? '~/.pgpass'} (mode 600) has one`;
  throw Object.assign(new Error(message), { code: '28P01' });
}
