/** A payment was signed or authorized, and is known to have moved no money. After any other error it may have. */
export class NotPaid extends Error {}
