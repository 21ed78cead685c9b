import { ASSETS, type Asset } from '@elisym-fleet/shared/protocol';

export interface Statement {
  opening: Record<string, string> | null;
  lines: { kind: string; asset: Asset; amount_subunits: string }[];
}

/**
 * The statement works out its opening balance from the last one, so a missing line shows only as a wrong opening.
 * The audit therefore starts from what the wallet really held before the run.
 */
export function statementViolations(
  { opening, lines }: Statement,
  before: Record<Asset, bigint>,
  after: Record<Asset, bigint>,
): string[] {
  return ASSETS.flatMap((asset) => {
    const opened = opening?.[`${asset}_subunits`];
    const ofAsset = lines.filter((line) => line.asset === asset);
    const closed = ofAsset.reduce((sum, line) => sum + BigInt(line.amount_subunits), before[asset]);
    const unexplained = ofAsset.filter(({ kind }) => kind === 'other').length;
    return [
      opened !== String(before[asset]) && `it opens with ${opened}, and the wallet held ${before[asset]}`,
      closed !== after[asset] && `it adds up to ${closed}, and the wallet holds ${after[asset]}`,
      unexplained > 0 && `${unexplained} lines belong to no job`,
    ].flatMap((fault) => (fault ? `the statement in ${asset}: ${fault}` : []));
  });
}
