CREATE TABLE "job_addresses" (
	"job_id" text PRIMARY KEY NOT NULL,
	"secret" text NOT NULL,
	"conversation" text,
	"awaited" boolean NOT NULL,
	CONSTRAINT "job_addresses_secret_unique" UNIQUE("secret")
);
--> statement-breakpoint
ALTER TABLE "purchases" DROP CONSTRAINT "purchases_token_unique";--> statement-breakpoint
DROP INDEX "jobs_conversing";--> statement-breakpoint
ALTER TABLE "job_addresses" ADD CONSTRAINT "job_addresses_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "job_addresses_conversation" ON "job_addresses" USING btree ("conversation") WHERE conversation is not null;--> statement-breakpoint
CREATE INDEX "jobs_conversing" ON "jobs" USING btree ("session") WHERE session is not null and status in ('quoted', 'paid');--> statement-breakpoint
INSERT INTO "job_addresses" ("job_id", "secret", "awaited") SELECT "job_id", "token", "unfetched" FROM "purchases";--> statement-breakpoint
ALTER TABLE "purchases" DROP COLUMN "token";