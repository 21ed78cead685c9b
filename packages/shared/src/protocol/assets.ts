/* The only file that names an asset. Flags, settings, JSON fields and metrics are derived from its table. */

export const NETWORKS = ['devnet', 'testnet', 'mainnet'] as const;
export type Network = (typeof NETWORKS)[number];

/** The programs that keep tokens. `accountBytes` is the size of an associated account, which decides its rent. */
export const TOKEN_PROGRAMS = {
  token: { program: 'TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA', accountBytes: 165 },
  token2022: { program: 'TokenzQdBNbLqP5VEhdkAS6EPFLC1PHnBqCXEpPxuEb', accountBytes: 170 },
} as const;

interface AssetRow {
  decimals: number;
  /** The default of `refunds.daily_cap_<asset>`, in whole units. */
  dailyRefundCap: number;
  /** Only the native coin has none. A token does not exist on a network that has no mint here. */
  token?: { program: keyof typeof TOKEN_PROGRAMS; mints: Partial<Record<Network, string>> };
}

/** A token must deliver exactly what was sent: one with a transfer fee or a transfer hook does not belong here. */
const ROWS = {
  sol: { decimals: 9, dailyRefundCap: 1 },
  usdc: {
    decimals: 6,
    dailyRefundCap: 100,
    token: {
      program: 'token',
      mints: {
        devnet: '4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU',
        mainnet: 'EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v',
      },
    },
  },
  lsm: {
    decimals: 6,
    dailyRefundCap: 1000,
    token: { program: 'token2022', mints: { mainnet: '86T4G3zJaBxQAuWAbfXggE5d5XEt4bns3Y41jgVLpump' } },
  },
} satisfies Record<string, AssetRow>;

export type Asset = keyof typeof ROWS;
export const ASSET_TABLE: Record<Asset, AssetRow> = ROWS;
export const ASSETS = Object.keys(ROWS) as [Asset, ...Asset[]];

/** The chain's own coin. It pays fees and rent, and is the asset wherever none is named. */
export const NATIVE = 'sol' satisfies Asset;
/** The token that is worth one US dollar, in which x402 and delegated payments are made. */
export const STABLECOIN = 'usdc' satisfies Asset;

/** An asset other than the native coin, as it exists on one network. */
export interface Token {
  asset: Asset;
  network: Network;
  mint: string;
  program: string;
  accountBytes: number;
}

const TOKENS = ASSETS.flatMap((asset) =>
  NETWORKS.flatMap((network): Token[] => {
    const { token } = ASSET_TABLE[asset];
    const mint = token?.mints[network];
    return token && mint ? [{ asset, network, mint, ...TOKEN_PROGRAMS[token.program] }] : [];
  }),
);

export const symbolOf = (asset: Asset): string => asset.toUpperCase();
export const decimalsOf = (asset: Asset): number => ASSET_TABLE[asset].decimals;
/** How many subunits make one of the asset. */
export const unitOf = (asset: Asset): bigint => 10n ** BigInt(decimalsOf(asset));

/** `SOL, USDC or LSM` */
export const ANY_ASSET = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(ASSETS.map(symbolOf));

export const tokensOn = (network: Network): Token[] => TOKENS.filter((token) => token.network === network);
/** The native coin comes first. */
export const assetsOn = (network: Network): Asset[] => [NATIVE, ...tokensOn(network).map(({ asset }) => asset)];

/** Undefined for the native coin, and for a token that the network lacks. */
export const findToken = (asset: Asset, network: Network): Token | undefined =>
  TOKENS.find((token) => token.asset === asset && token.network === network);

/** Undefined for the native coin. Throws for a token that the network lacks, so that none is taken for the coin. */
export function tokenOf(asset: Asset, network: Network): Token | undefined {
  const token = findToken(asset, network);
  if (!token && asset !== NATIVE) throw new Error(`${network} has no ${symbolOf(asset)}`);
  return token;
}

/** The token that has this mint, on whichever network. */
export const tokenWithMint = (mint: string): Token | undefined => TOKENS.find((token) => token.mint === mint);

/** An object with the key `<prefix><asset>` for each of these assets. */
export function assetFields<Prefix extends string, Name extends Asset, Value>(
  prefix: Prefix,
  assets: readonly Name[],
  fieldOf: (asset: Name) => Value,
): Record<`${Prefix}${Name}`, Value> {
  const fields = assets.map((asset) => [`${prefix}${asset}`, fieldOf(asset)] as const);
  return Object.fromEntries(fields) as Record<`${Prefix}${Name}`, Value>;
}

export const perAsset = <Value>(fieldOf: (asset: Asset) => Value): Record<Asset, Value> =>
  assetFields('', ASSETS, fieldOf);
