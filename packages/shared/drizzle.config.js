export default {
  dialect: 'postgresql',
  casing: 'snake_case',
  schema: './src/ledger/schema/index.ts',
  out: './src/ledger/migrations',
};
