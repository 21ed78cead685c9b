CREATE TABLE "conversations" (
	"customer" text NOT NULL,
	"id" text NOT NULL,
	"turns" text NOT NULL,
	"failed_summaries" integer DEFAULT 0 NOT NULL,
	"speaker" text,
	"used_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "conversations_customer_id_pk" PRIMARY KEY("customer","id")
);
--> statement-breakpoint
CREATE TABLE "messages" (
	"id" text PRIMARY KEY NOT NULL,
	"peer" text NOT NULL,
	"outgoing" boolean NOT NULL,
	"known" boolean NOT NULL,
	"text" text NOT NULL,
	"sent_at" timestamp with time zone NOT NULL,
	"read_at" timestamp with time zone,
	"due_at" timestamp with time zone,
	"wraps" text
);
--> statement-breakpoint
CREATE TABLE "spent_signatures" (
	"signature" text PRIMARY KEY NOT NULL,
	"job_id" text NOT NULL
);
--> statement-breakpoint
ALTER TABLE "jobs" ADD COLUMN "session" text;--> statement-breakpoint
CREATE INDEX "conversations_used" ON "conversations" USING btree ("used_at");--> statement-breakpoint
CREATE INDEX "messages_sent" ON "messages" USING btree ("sent_at");--> statement-breakpoint
CREATE INDEX "messages_peer" ON "messages" USING btree ("peer","sent_at");--> statement-breakpoint
CREATE INDEX "messages_unread" ON "messages" USING btree ("sent_at") WHERE read_at is null;--> statement-breakpoint
CREATE INDEX "messages_due" ON "messages" USING btree ("due_at") WHERE due_at is not null;--> statement-breakpoint
CREATE INDEX "jobs_conversing" ON "jobs" USING btree ("customer","session") WHERE session is not null and status in ('quoted', 'paid');