// The table of assets alone, for the command line's flags: loading all of protocol/ would slow down --help.
export * from '../protocol/assets.ts';
