CREATE TABLE "withdrawals" (
	"signature" text PRIMARY KEY NOT NULL
);
--> statement-breakpoint
ALTER TABLE "movements" ADD COLUMN "slot" bigint;--> statement-breakpoint
ALTER TABLE "movements" ADD COLUMN "rent" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "payments" ADD COLUMN "landed_at" timestamp with time zone DEFAULT now() NOT NULL;--> statement-breakpoint
ALTER TABLE "payments" ADD COLUMN "slot" bigint;--> statement-breakpoint
UPDATE "payments" SET "landed_at" = "seen_at";--> statement-breakpoint
CREATE INDEX "payments_landed" ON "payments" USING btree ("landed_at");--> statement-breakpoint
ALTER TABLE "movements" RENAME COLUMN "refund_to" TO "counterparty";--> statement-breakpoint
-- The SOL that left with a token's refund was the rent of the payer's new account.
UPDATE "movements" SET "rent" = -"amount", "amount" = 0
WHERE "asset" = 'sol' AND "amount" < 0 AND "refund_of" IS NOT NULL
  AND "signature" IN (SELECT "signature" FROM "movements" WHERE "asset" <> 'sol' AND "amount" < 0);
