/** Takes what stops a part. Parts stop in the reverse of their order. */
export type Defer = (stop: () => Promise<unknown>) => void;
