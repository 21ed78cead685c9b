import { type Asset, type Network, USDC_MINT } from '@elisym-fleet/shared/protocol';
import {
  decodeTokenAccount,
  type Rpc,
  readAccount,
  rentMinimum,
  TOKEN_ACCOUNT_BYTES,
  TOKEN_PROGRAM,
  tokenAccount,
} from '@elisym-fleet/shared/solana';

const SYSTEM_PROGRAM = '11111111111111111111111111111111';
const TOKEN_2022_PROGRAM = 'TokenzQdBNbLqP5VEhdkAS6EPFLC1PHnBqCXEpPxuEb';
/** With extensions, the byte after the usual ones tells an account from a mint. */
const EXTENDED_ACCOUNT = 2;

export interface Recipient {
  lamports: bigint;
  /** What its token account costs, if the transfer must create that. */
  rent: bigint;
}

const mintGiven = (to: string): Error =>
  new Error(`${to} is a token's mint, where money is lost; give the recipient's wallet address`);

function notAWallet(to: string, program: string, data: Buffer): Error {
  if (program !== TOKEN_PROGRAM && program !== TOKEN_2022_PROGRAM) {
    return new Error(`${to} is not a wallet, but an account of the program ${program}; give a wallet address`);
  }
  if (data.length !== TOKEN_ACCOUNT_BYTES && data[TOKEN_ACCOUNT_BYTES] !== EXTENDED_ACCOUNT) return mintGiven(to);
  const { owner } = decodeTokenAccount(data);
  return new Error(`${to} is a token account, not a wallet; give the address of its owner, ${owner}`);
}

/** Throws if money sent to this address would be lost or refused. */
export async function readRecipient(rpc: Rpc, to: string, asset: Asset, network: Network): Promise<Recipient> {
  // Another network's mint is no account here.
  if (Object.values(USDC_MINT).includes(to)) throw mintGiven(to);
  const wallet = await readAccount(rpc, to);
  if (wallet && wallet.program !== SYSTEM_PROGRAM) throw notAWallet(to, wallet.program, wallet.data);
  const lamports = wallet?.lamports ?? 0n;
  const mint = USDC_MINT[network];
  if (asset === 'sol' || !mint) return { lamports, rent: 0n };

  const account = await readAccount(rpc, tokenAccount(to, mint));
  if (account?.program !== TOKEN_PROGRAM) {
    return { lamports, rent: await rentMinimum(rpc, TOKEN_ACCOUNT_BYTES) };
  }
  const { owner, frozen } = decodeTokenAccount(account.data);
  if (owner === to && !frozen) return { lamports, rent: 0n };
  throw new Error(`the USDC account of ${to} is frozen or has another owner; send to another address`);
}
