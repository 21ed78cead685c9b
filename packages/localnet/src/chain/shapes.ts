import type { Account, Holding } from './accounts.ts';
import type { Balances, Landed } from './history.ts';
import { memoOf, messageJson } from './wire.ts';

const RENT_EXEMPT_EPOCH = 2n ** 64n - 1n;

export function accountJson(account: Account | undefined): object | null {
  if (!account) return null;
  const { lamports, executable, program: owner, data } = account;
  const encoded = [data.toString('base64'), 'base64'];
  return { lamports, executable, owner, data: encoded, space: data.length, rentEpoch: RENT_EXEMPT_EPOCH };
}

export function tokenAmountJson({ amount, decimals }: Holding): object {
  const uiAmount = Number(amount) / 10 ** decimals;
  return { amount: amount.toString(), decimals, uiAmount, uiAmountString: uiAmount.toString() };
}

function outcomeJson({ err }: Landed): object {
  return { err, status: err ? { Err: err } : { Ok: null } };
}

export function statusJson(landed: Landed, isFinal: boolean): object {
  const confirmationStatus = isFinal ? 'finalized' : 'confirmed';
  return { slot: landed.slot, confirmations: isFinal ? null : 1, confirmationStatus, ...outcomeJson(landed) };
}

export function listingJson({ signature, slot, blockTime, err, message }: Landed): object {
  return { signature, slot, blockTime, err, memo: memoOf(message), confirmationStatus: 'finalized' };
}

function tokenBalancesJson({ holdings }: Balances): object[] {
  return holdings.flatMap((holding, accountIndex) => {
    if (!holding) return [];
    const { mint, owner, program: programId } = holding;
    return [{ accountIndex, mint, owner, programId, uiTokenAmount: tokenAmountJson(holding) }];
  });
}

function totalLamports({ lamports }: Balances): bigint {
  return lamports.reduce((sum, each) => sum + each, 0n);
}

export function transactionJson(landed: Landed): object {
  const { slot, blockTime, message, signatures, before, after } = landed;
  return {
    slot,
    blockTime,
    version: message.version,
    transaction: { signatures, message: messageJson(message) },
    meta: {
      ...outcomeJson(landed),
      // The fee is the only money that leaves a transaction's accounts.
      fee: totalLamports(before) - totalLamports(after),
      preBalances: before.lamports,
      postBalances: after.lamports,
      preTokenBalances: tokenBalancesJson(before),
      postTokenBalances: tokenBalancesJson(after),
      loadedAddresses: landed.loadedAddresses,
      logMessages: landed.logs,
      innerInstructions: null,
    },
  };
}
