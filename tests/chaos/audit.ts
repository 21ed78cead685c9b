/** What the relays and the chain show of one paid job. */
export interface Sale {
  jobId: string;
  input: string;
  /** Distinct events, on any relay. */
  invoices: number;
  errors: number;
  results: string[];
  /** What the agent received in each of the customer's payments. */
  payments: bigint[];
  refunds: bigint[];
  /** Its `payments` are pulls. `billed` is the amount that its result names. */
  delegated?: { revoked: boolean; billed?: string };
}

export interface Evidence {
  sales: Sale[];
  unpaid: { jobId: string; served: boolean }[];
}

/** A delegated job that ended in an error, with no charge and no result. */
const isUncharged = ({ delegated, errors, results, payments }: Sale): boolean =>
  delegated !== undefined && errors > 0 && results.length + payments.length === 0;

export const isSettled = (sale: Sale): boolean => sale.results.length + sale.refunds.length > 0 || isUncharged(sale);

/** What a delegated job must meet besides the rules of every job that is paid. */
function delegationFault({ delegated, input, results, payments }: Sale): string | undefined {
  if (payments.length + results.length === 0)
    return delegated.revoked || input.startsWith('fail')
      ? undefined
      : 'not served, though only an outage stood in its way';
  if (payments.length !== 1 || results.length !== 1) return `${payments.length} pulls and ${results.length} results`;
  return delegated.billed === String(payments[0]) ? undefined : `billed ${delegated.billed}, but pulled ${payments[0]}`;
}

function faultOf(sale: Sale): string | undefined {
  const { input, invoices, errors, results, payments, refunds } = sale;
  if (invoices !== (sale.delegated ? 0 : 1)) return `${invoices} distinct invoices`;
  if (sale.delegated) {
    const fault = isSettled(sale) ? delegationFault(sale) : 'lost: no result, and no error without a charge';
    if (fault || isUncharged(sale)) return fault;
  }
  if (payments.length !== 1) return `the chain shows ${payments.length} payments`;
  if (!isSettled(sale)) return 'lost: no result and no refund';
  if (results.length + refunds.length > 1) return `${results.length} distinct results and ${refunds.length} refunds`;
  if (results.length === 1) {
    if (!results[0]?.startsWith(`${input}:`)) return 'the result answers another input';
    return errors > 0 ? 'an error was sent as well as the result' : undefined;
  }
  if (refunds[0] !== payments[0]) return `refunded ${refunds[0]} of ${payments[0]}`;
  return input.startsWith('fail') ? undefined : 'refunded, though only an outage stood in its way';
}

/** One line for each job that was not treated as promised. */
export function violations({ sales, unpaid }: Evidence): string[] {
  return [
    ...sales.flatMap((sale) => {
      const fault = faultOf(sale);
      return fault ? [`${sale.jobId}: ${fault}`] : [];
    }),
    ...unpaid.filter(({ served }) => served).map(({ jobId }) => `${jobId}: served without payment`),
  ];
}

export function count({ sales, unpaid }: Evidence) {
  const where = (holds: (sale: Sale) => boolean): number => sales.filter(holds).length;
  return {
    payments: sales.flatMap(({ payments }) => payments).length,
    oneResult: where(({ results, refunds }) => results.length === 1 && refunds.length === 0),
    oneRefund: where(({ results, refunds }) => results.length === 0 && refunds.length === 1),
    lost: where((sale) => !isSettled(sale)),
    twice: where(({ results, refunds }) => results.length + refunds.length > 1),
    pulled: where(({ delegated, payments }) => delegated !== undefined && payments.length > 0),
    uncharged: where(isUncharged),
    unpaid: unpaid.length,
    servedUnpaid: unpaid.filter(({ served }) => served).length,
  };
}
