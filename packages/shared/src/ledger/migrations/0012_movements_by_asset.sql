ALTER TABLE "movements" DROP CONSTRAINT "movements_pkey";--> statement-breakpoint
ALTER TABLE "movements" RENAME COLUMN "sol" TO "amount";--> statement-breakpoint
ALTER TABLE "movements" ADD COLUMN "asset" text DEFAULT 'sol' NOT NULL;--> statement-breakpoint
INSERT INTO "movements" ("signature", "asset", "at", "amount", "usdc", "fee", "refund_of", "refund_to")
SELECT "signature", 'usdc', "at", "usdc", 0, 0, "refund_of", "refund_to" FROM "movements" WHERE "usdc" <> 0;--> statement-breakpoint
ALTER TABLE "movements" DROP COLUMN "usdc";--> statement-breakpoint
ALTER TABLE "movements" ALTER COLUMN "asset" DROP DEFAULT;--> statement-breakpoint
ALTER TABLE "movements" ADD CONSTRAINT "movements_signature_asset_pk" PRIMARY KEY("signature","asset");
