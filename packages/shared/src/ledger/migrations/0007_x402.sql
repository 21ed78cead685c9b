CREATE TABLE "purchases" (
	"job_id" text PRIMARY KEY NOT NULL,
	"token" text NOT NULL,
	"request" text NOT NULL,
	"identifier" text,
	"fee" bigint NOT NULL,
	CONSTRAINT "purchases_token_unique" UNIQUE("token"),
	CONSTRAINT "purchases_identifier_unique" UNIQUE("identifier")
);
--> statement-breakpoint
ALTER TABLE "jobs" ADD COLUMN "door" text DEFAULT 'nostr' NOT NULL;--> statement-breakpoint
ALTER TABLE "purchases" ADD CONSTRAINT "purchases_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "jobs_unsettled" ON "jobs" USING btree ("created_at") WHERE door = 'x402' and status in ('quoted', 'expired');