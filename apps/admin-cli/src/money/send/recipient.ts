import { symbolOf, type Token, tokenWithMint } from '@elisym-fleet/shared/protocol';
import {
  isTokenProgram,
  parseTokenAccount,
  type Rpc,
  readAccount,
  readTokenAccount,
  rentMinimum,
} from '@elisym-fleet/shared/solana';

const SYSTEM_PROGRAM = '11111111111111111111111111111111';

export interface Recipient {
  lamports: bigint;
  /** What its token account costs, if the transfer must create that. */
  rent: bigint;
}

const mintGiven = (to: string): Error =>
  new Error(`${to} is a token's mint, where money is lost; give the recipient's wallet address`);

function notAWallet(to: string, program: string, data: Buffer): Error {
  if (!isTokenProgram(program)) {
    return new Error(`${to} is not a wallet, but an account of the program ${program}; give a wallet address`);
  }
  const owner = parseTokenAccount(data)?.owner;
  if (!owner) return mintGiven(to);
  return new Error(`${to} is a token account, not a wallet; give the address of its owner, ${owner}`);
}

/** Throws if money sent to this address would be lost or refused. */
export async function readRecipient(rpc: Rpc, to: string, token: Token | undefined): Promise<Recipient> {
  // Another network's mint would pass for an empty wallet on this one.
  if (tokenWithMint(to)) throw mintGiven(to);
  const wallet = await readAccount(rpc, to);
  if (wallet && wallet.program !== SYSTEM_PROGRAM) throw notAWallet(to, wallet.program, wallet.data);
  const lamports = wallet?.lamports ?? 0n;
  if (!token) return { lamports, rent: 0n };

  const account = await readTokenAccount(rpc, to, token);
  if (!account) return { lamports, rent: await rentMinimum(rpc, token.accountBytes) };
  if (account.owner === to && !account.frozen) return { lamports, rent: 0n };
  throw new Error(
    `the ${symbolOf(token.asset)} account of ${to} is frozen or has another owner; send to another address`,
  );
}
