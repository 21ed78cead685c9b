CREATE TABLE "nostr_jobs" (
	"job_id" text PRIMARY KEY NOT NULL,
	"form" text NOT NULL,
	"broadcast" boolean DEFAULT false NOT NULL,
	"carriers" text[] NOT NULL,
	"reply_relays" text[] DEFAULT '{}' NOT NULL,
	"request" text,
	"invoice_event" text,
	"result_event" text,
	"notice" text,
	"notice_at" timestamp with time zone
);
--> statement-breakpoint
-- The first release stored notices that clients misread. Those that are still unsent get today's texts.
INSERT INTO "nostr_jobs"
SELECT id, form, broadcast, carriers, reply_relays, request, invoice_event, result_event,
	CASE
		WHEN notice IN ('Internal processing error', 'Agent temporarily unavailable') THEN 'The agent could not complete this job.'
		WHEN notice = 'payment timeout' THEN 'Payment timeout: no payment received before the deadline.'
		ELSE notice
	END,
	notice_at
FROM "jobs" WHERE door = 'nostr';
--> statement-breakpoint
ALTER TABLE "nostr_jobs" ADD CONSTRAINT "nostr_jobs_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "nostr_jobs_notice" ON "nostr_jobs" USING btree ("notice_at") WHERE notice is not null;--> statement-breakpoint
DROP INDEX "jobs_notice", "jobs_unpaid_inputs", "jobs_free", "jobs_unsettled";--> statement-breakpoint
-- The defaults describe the usual job, so that only the other rows are rewritten.
ALTER TABLE "jobs"
	ADD COLUMN "extra_bytes" integer DEFAULT 0 NOT NULL,
	ADD COLUMN "method" text DEFAULT 'invoice' NOT NULL,
	ADD COLUMN "delivery" text DEFAULT 'pushed' NOT NULL,
	ADD COLUMN "is_public" boolean DEFAULT false NOT NULL;
--> statement-breakpoint
UPDATE "jobs" SET method = 'x402', delivery = 'fetched' WHERE door = 'x402';--> statement-breakpoint
UPDATE "jobs"
SET method = CASE WHEN amount = 0 THEN 'free' ELSE 'invoice' END, is_public = (form = 'plain'),
	extra_bytes = coalesce(octet_length(request), 0)
WHERE door = 'nostr' AND (amount = 0 OR form = 'plain');
--> statement-breakpoint
ALTER TABLE "jobs"
	ALTER COLUMN "door" DROP DEFAULT,
	ALTER COLUMN "method" DROP DEFAULT,
	ALTER COLUMN "delivery" DROP DEFAULT,
	ALTER COLUMN "is_public" DROP DEFAULT,
	DROP COLUMN "form",
	DROP COLUMN "broadcast",
	DROP COLUMN "carriers",
	DROP COLUMN "reply_relays",
	DROP COLUMN "request",
	DROP COLUMN "invoice_event",
	DROP COLUMN "result_event",
	DROP COLUMN "notice",
	DROP COLUMN "notice_at";
--> statement-breakpoint
CREATE INDEX "jobs_unpaid_inputs" ON "jobs" USING btree ("customer") WHERE status in ('quoted', 'expired') and octet_length(input) + extra_bytes > 2048;--> statement-breakpoint
CREATE INDEX "jobs_free" ON "jobs" USING btree ("created_at") WHERE method = 'free';--> statement-breakpoint
CREATE INDEX "jobs_unsettled" ON "jobs" USING btree ("created_at") WHERE method = 'x402' and status in ('quoted', 'expired');
