ALTER TABLE "debts" ADD COLUMN "blockhash_slot" bigint;--> statement-breakpoint
ALTER TABLE "debts" ADD COLUMN "refund_doubt" text;--> statement-breakpoint
ALTER TABLE "debts" ADD CONSTRAINT "debts_void" CHECK (refund_signature is not null or (blockhash_slot is null and refund_doubt is null));