CREATE TABLE "spare_payments" (
	"token" text PRIMARY KEY NOT NULL,
	"job_id" text NOT NULL,
	"identifier" text,
	CONSTRAINT "spare_payments_identifier_unique" UNIQUE("identifier")
);
--> statement-breakpoint
ALTER TABLE "purchases" ADD COLUMN "transaction" text;--> statement-breakpoint
ALTER TABLE "purchases" ADD COLUMN "unfetched" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "purchases" ADD COLUMN "landed" boolean;--> statement-breakpoint
ALTER TABLE "spare_payments" ADD CONSTRAINT "spare_payments_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "spare_payments_job" ON "spare_payments" USING btree ("job_id");--> statement-breakpoint
CREATE INDEX "purchases_unfetched" ON "purchases" USING btree ("request") WHERE unfetched;--> statement-breakpoint
-- Nothing records whether an earlier result was fetched, so only unfinished jobs count as unfetched.
UPDATE "purchases" SET "unfetched" = true WHERE "job_id" IN (SELECT "id" FROM "jobs" WHERE "status" IN ('quoted', 'paid'));
