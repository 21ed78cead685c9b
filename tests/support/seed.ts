import type pg from 'pg';

export interface Seeding {
  /** The jobs are spread evenly over this many days, up to now. */
  days?: number;
  /** How many of the newest jobs are quoted, paid and executed, in turn. A running fleet will work on them. */
  unfinished?: number;
}

const SEED = `
  with drawn as (
    select n, encode(sha256(('job ' || n)::bytea), 'hex') as id,
      now() - make_interval(secs => 10 + (n - 1) * $2::float8 * 86400 / $1::int) as at,
      case when n <= $3::int then (array['quoted', 'paid', 'executed'])[1 + n % 3]
        when n % 23 = 0 then 'failed' when n % 11 = 0 then 'expired' else 'delivered' end as status,
      (array['summarize', 'translate', 'site-status', 'stock-price', 'whois-lookup'])[1 + n % 5] as skill,
      case when n % 5 = 1 then 'usdc' else 'sol' end as asset,
      (array[10000000, 250000, 2000000, 5000000, 1000000])[1 + n % 5]::bigint as amount
    from generate_series(1, $1::int) n
  ), shaped as (
    select *, amount * 3 / 100 as fee, status not in ('quoted', 'expired') as paid,
      status in ('executed', 'delivered') as ran, translate(id || left(id, 23), '0', 'z') as signature,
      translate(left(encode(sha256(('payer ' || n % 997)::bytea), 'hex'), 43), '0', 'z') as payer
    from drawn
  ), added as (
    insert into jobs (id, status, customer, skill, door, method, delivery, is_public, requested_at, input, result, failure, asset, amount,
      fee_amount, expires_at, received, signature, attempts, result_signed, tokens_in, tokens_out, liked, created_at,
      paid_at, executed_at, finished_at)
    select id, status, encode(sha256(('customer ' || n % 997)::bytea), 'hex'), skill, 'nostr', 'invoice', 'pushed', false,
      extract(epoch from at), '{"text":"input ' || n || '"}', case when ran then '{"text":"result ' || n || '"}' end,
      case when status = 'failed' then 'the script exited with code 1' end, asset, amount, fee,
      at + interval '10 minutes', case when paid then amount - fee else 0 end, case when paid then signature end,
      case when status = 'failed' then 3 else 0 end, status = 'delivered',
      case when paid and n % 5 < 2 then 200 + n % 800 else 0 end,
      case when paid and n % 5 < 2 then 50 + n % 200 else 0 end,
      case when status = 'delivered' and n % 7 = 0 then n % 28 > 0 end, at,
      case when paid then at + interval '2 seconds' end, case when ran then at + interval '4 seconds' end,
      case when status in ('expired', 'delivered', 'failed') then at + interval '5 seconds' end
    from shaped order by n desc
  ), threads as (
    insert into nostr_jobs (job_id, form, carriers) select id, 'nip44', '{}' from shaped
  ), seen as (
    insert into payments (signature, job_id, outcome, asset, received, payer, seen_at)
    select signature, id, 'paid', asset, amount - fee, payer, at + interval '2 seconds' from shaped where paid
  )
  insert into debts (job_id, signature, reason, asset, amount, payer, created_at, refund_signature, refunded_at)
  select id, signature, 'failed', asset, amount - fee, payer, at + interval '5 seconds',
    case when n > 230 then reverse(signature) end, case when n > 230 then at + interval '8 seconds' end
  from shaped where status = 'failed'`;

/**
 * Fills a migrated ledger with jobs of five skills, both assets and 997 customers, with their payments and debts.
 * Job `n`, from 1 for the newest, has the id sha256("job n") and the input "input n". Every 23rd has failed and every
 * 11th has expired; failures among the newest 230 are still owed. Call it once for a ledger.
 */
export async function seedJobs(pool: pg.Pool | pg.Client, count: number, seeding: Seeding = {}): Promise<void> {
  const { days = 30, unfinished = 0 } = seeding;
  // A million rows outlast the time-out of the ledger's own connections.
  const query = { text: SEED, values: [count, days, unfinished], query_timeout: 900_000 };
  await pool.query(query);
  await pool.query('analyze jobs, payments, debts, daily_totals');
}
