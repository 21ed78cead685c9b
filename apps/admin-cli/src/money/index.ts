import type { Command } from 'commander';
import { declareBooks } from './books/flags.ts';
import { declareEarnings } from './earnings/flags.ts';
import { declareRefund } from './refund/flags.ts';
import { declareRefunds } from './refunds/flags.ts';
import { declareSend } from './send/flags.ts';
import { declareSettle } from './settle/flags.ts';
import { declareStatement } from './statement/flags.ts';
import { declareStats } from './stats/flags.ts';
import { declareWallet } from './wallet/flags.ts';

export function declareMoney(program: Command): void {
  declareEarnings(program);
  declareStats(program);
  declareBooks(program);
  declareStatement(program);
  declareWallet(program);
  declareSend(program);
  declareRefunds(program);
  declareRefund(program);
  declareSettle(program);
}
