/** No node can show all that the wallet has done since a job was paid. The message says why, and what to do. */
export class HistoryIncomplete extends Error {}

/** The chain's record of our refunds. It outranks the ledger, which may be an older copy that lacks some of them. */
export interface WalletHistory {
  /**
   * Brings the ledger up to date with every refund that the wallet has paid for the job. Throws `HistoryIncomplete`
   * if one could still be hidden, and any other error while the nodes are away.
   */
  bookRefundsOf(jobId: string): Promise<void>;
}
