ALTER TABLE "owner" ADD COLUMN "ledger_id" text DEFAULT gen_random_uuid() NOT NULL;--> statement-breakpoint
-- Copies of one ledger may be migrated separately, and must all get the same id. Each has the same first job.
UPDATE "owner" SET "ledger_id" = coalesce((SELECT "id" FROM "jobs" ORDER BY "created_at", "id" LIMIT 1), "ledger_id");
