import { loadParamsSchema } from '@elisym-fleet/shared/skills';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, test } from 'vitest';
import { connectAssistant } from '../../../../tests/support/assistant.ts';
import { PRICE, setUp } from '../../../../tests/support/gateway.ts';

const PARAMS = {
  properties: { colour: { enum: ['red', 'green'] }, copies: { type: 'integer', default: 1 } },
  required: ['colour'],
};

test('the description is valid OpenAPI, has the schemas of the tools, and describes what each port answers', async () => {
  const common = { description: 'A skill', capabilities: [], labels: [], takesInput: true };
  const skills = [
    {
      ...common,
      name: 'print',
      price: { asset: 'usdc', amount: PRICE },
      ...(await loadParamsSchema(PARAMS, () => {})),
    },
    { ...common, name: 'Scan {PDF}', price: { asset: 'sol', amount: 1_000_000n }, inputMime: 'application/pdf' },
  ];
  const { agent, shop, gateway } = await setUp({}, skills);
  agent.settings.shop.public_url = 'https://example.com/shop';
  const { origin } = await shop({ withX402: true });
  const read = async (at) => (await fetch(`${at}/openapi.json`)).json();
  const [ofShop, ofX402] = [await read(origin), await read((await gateway()).origin)];
  for (const description of [ofShop, ofX402])
    expect(await new Validator().validate(description)).toEqual({ valid: true });
  const posts = ({ paths }) => Object.keys(paths).filter((path) => paths[path].post);
  expect([ofShop.servers, posts(ofShop), posts(ofX402)]).toEqual([
    [{ url: 'https://example.com/shop' }],
    ['/orders/print', '/orders/scan-_7bpdf_7d', '/skills/print'],
    ['/skills/print'],
  ]);

  const schemas = posts(ofShop).map((path) => ofShop.paths[path].post.requestBody.content['application/json'].schema);
  expect(schemas.map(({ required }) => required)).toEqual([['params'], ['file'], ['params']]);
  expect(schemas[0].properties.params).toEqual(skills[0].paramsSchema);
  const assistant = await connectAssistant(origin);
  const { tools } = await assistant.listTools().finally(() => assistant.close());
  delete tools[0].inputSchema.properties.pay;
  expect(tools.slice(0, 2).map(({ inputSchema }) => inputSchema)).toEqual(schemas.slice(0, 2));

  const body = JSON.stringify({ input: 'a card', params: { colour: 'red' } });
  const job = await (await fetch(`${origin}/orders/print`, { method: 'POST', body })).json();
  const { properties } = ofShop.components.schemas.Job;
  expect(Object.keys(properties)).toEqual(expect.arrayContaining(Object.keys(job)));
  expect(properties.pay.required).toEqual(Object.keys(job.pay));
});
