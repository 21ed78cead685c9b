import type { Command } from 'commander';
import { declareEarnings } from './earnings/flags.ts';
import { declareRefund } from './refund/flags.ts';
import { declareRefunds } from './refunds/flags.ts';
import { declareSend } from './send/flags.ts';
import { declareWallet } from './wallet/flags.ts';

export function declareMoney(program: Command): void {
  declareEarnings(program);
  declareWallet(program);
  declareSend(program);
  declareRefunds(program);
  declareRefund(program);
}
