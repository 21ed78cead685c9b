CREATE TABLE "scan_holes" (
	"after_slot" bigint NOT NULL,
	"before_slot" bigint NOT NULL,
	"since" timestamp with time zone NOT NULL,
	"found_at" timestamp with time zone DEFAULT now() NOT NULL,
	"retry_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "scan_holes_after_slot_before_slot_pk" PRIMARY KEY("after_slot","before_slot")
);
--> statement-breakpoint
ALTER TABLE "account_cursors" ADD COLUMN "scanned_slot" bigint;