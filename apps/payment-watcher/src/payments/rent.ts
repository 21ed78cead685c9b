import type { Agent } from '@elisym-fleet/shared/config';
import {
  type CardDetails,
  feeAmount,
  formatLamports,
  formatMoney,
  isFreePrice,
  lowestPrice,
  NATIVE,
  type ProtocolFee,
} from '@elisym-fleet/shared/protocol';
import { balanceOf, type Rpc, rentMinimum } from '@elisym-fleet/shared/solana';

interface RentOptions {
  rpc: Rpc;
  agent: Pick<Agent, 'address' | 'network'>;
  skills: Pick<CardDetails, 'name' | 'price' | 'pricing'>[];
  fee: ProtocolFee;
  log: Record<'warn' | 'info', (message: string) => void>;
}

/** Reports the prices whose payment would fail, as it would leave a wallet with less than the rent minimum. */
export async function reportSmallPrices({ rpc, agent, skills, fee, log }: RentOptions): Promise<void> {
  const minimum = await rentMinimum(rpc);
  const theMinimum = `the rent minimum of ${formatLamports(minimum)} (${minimum} lamports)`;
  const balances = new Map<string, bigint>();
  const lacks = async (address: string, share: bigint): Promise<boolean> => {
    if (share === 0n || share >= minimum) return false;
    const balance = balances.get(address) ?? (await balanceOf(rpc, address, NATIVE, agent.network));
    balances.set(address, balance);
    return balance + share < minimum;
  };

  for (const skill of skills.filter(({ price }) => !isFreePrice(price))) {
    const [name, price] = [skill.name, lowestPrice(skill)];
    const theirs = feeAmount(price.amount, fee);
    const ours = price.amount - theirs;
    const unpayable = `${name} cannot be paid for at ${formatMoney(price)}`;
    const cure = `send ${formatLamports(minimum)} to it, or raise the price`;
    if (ours === 0n) log.warn(`${unpayable}: the protocol fee takes all of it; raise the price`);
    if (price.asset !== NATIVE) continue;
    if (await lacks(agent.address, ours)) {
      log.warn(
        `${unpayable}: ${formatLamports(ours)} would leave the wallet ${agent.address} below ${theMinimum}; ${cure}`,
      );
    } else if (ours > 0n && ours < minimum) {
      log.info(
        `${name} earns ${formatLamports(ours)}, which an empty wallet could not receive; keep ${theMinimum} in the wallet`,
      );
    }
    if (await lacks(fee.treasury, theirs)) {
      log.warn(`${unpayable}: its fee would leave the treasury ${fee.treasury} below ${theMinimum}; ${cure}`);
    }
  }
}
