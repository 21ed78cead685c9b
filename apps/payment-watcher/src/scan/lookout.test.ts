import { Nodes } from '@elisym-fleet/shared/solana';
import { test } from 'vitest';
import { open } from '../../../../tests/support/watched-chain.ts';
import { Lookout } from './lookout.ts';

test('after a rest, a node that advances half a minute late is still well', async (context) => {
  const { chain, agent } = await open(context);
  const nodes = new Nodes(chain.url, 'devnet');
  context.onTestFinished(() => nodes.close());
  const [node] = nodes.all;
  const call = node.call.bind(node);
  node.call = async (method, ...rest) => {
    const answer = await call(method, ...rest);
    chain.nextSlot();
    return method === 'getBlockTime' ? answer - 30 : answer;
  };
  const lookout = new Lookout(nodes, [agent.address]);
  context.expect((await lookout.look(false)).problem).toContain('behind the chain');
  context.expect((await lookout.look(false)).problem).toBeUndefined();
  lookout.forget();
  context.expect((await lookout.look(false)).problem).toBeUndefined();
});
