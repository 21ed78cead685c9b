CREATE TABLE "delegations" (
	"job_id" text PRIMARY KEY NOT NULL,
	"owner" text NOT NULL,
	"nonce" text NOT NULL,
	"delegate" text,
	"history" text,
	"ready_at" timestamp with time zone,
	"pull_signature" text,
	"pull_transaction" text,
	"last_valid_block_height" bigint,
	"blockhash_slot" bigint,
	"defaulted_at" timestamp with time zone
);
--> statement-breakpoint
ALTER TABLE "nostr_jobs" ADD COLUMN "result_draft" text;--> statement-breakpoint
ALTER TABLE "delegations" ADD CONSTRAINT "delegations_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE UNIQUE INDEX "delegations_proof" ON "delegations" USING btree ("owner","nonce");--> statement-breakpoint
CREATE INDEX "delegations_defaulted" ON "delegations" USING btree ("defaulted_at") WHERE defaulted_at is not null;--> statement-breakpoint
CREATE INDEX "jobs_delegated" ON "jobs" USING btree ("created_at") WHERE method = 'delegated' and received = 0 and status in ('quoted', 'paid', 'executed');