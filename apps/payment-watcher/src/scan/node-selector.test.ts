import { Nodes } from '@elisym-fleet/shared/solana';
import { test } from 'vitest';
import { open } from '../../../../tests/support/watched-chain.ts';
import { NodeSelector } from './node-selector.ts';

test('after standing by, a node that advances half a minute late is still well', async (context) => {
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
  const selector = new NodeSelector(nodes, [agent.address]);
  context.expect((await selector.select(false)).problem).toContain('behind the chain');
  context.expect((await selector.select(false)).problem).toBeUndefined();
  selector.forget();
  context.expect((await selector.select(false)).problem).toBeUndefined();
});

test('a clock that is set an hour behind the chain is named until it is set right', async (context) => {
  const { chain, agent } = await open(context);
  const nodes = new Nodes(chain.url, 'devnet');
  context.onTestFinished(() => nodes.close());
  const [node] = nodes.all;
  const call = node.call.bind(node);
  let aheadSecs = 3600;
  node.call = async (method, ...rest) => {
    const answer = await call(method, ...rest);
    return method === 'getBlockTime' ? answer + aheadSecs : answer;
  };
  const selector = new NodeSelector(nodes, [agent.address]);
  for (let look = 0; look < 2; look++)
    context.expect((await selector.select(false)).problem).toContain("60 minutes ahead of this machine's clock");
  aheadSecs = 20;
  context.expect((await selector.select(false)).problem).toBeUndefined();
});
