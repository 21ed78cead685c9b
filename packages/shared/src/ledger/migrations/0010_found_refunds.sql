ALTER TABLE "debts" DROP CONSTRAINT "debts_void";--> statement-breakpoint
ALTER TABLE "movements" ADD COLUMN "refund_to" text;--> statement-breakpoint
ALTER TABLE "restores" DROP COLUMN "caught_up_at";