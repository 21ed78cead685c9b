CREATE TABLE "file_chunks" (
	"file_id" uuid NOT NULL,
	"start" bigint NOT NULL,
	"bytes" "bytea" NOT NULL,
	CONSTRAINT "file_chunks_file_id_start_pk" PRIMARY KEY("file_id","start")
);
--> statement-breakpoint
CREATE TABLE "job_files" (
	"id" uuid PRIMARY KEY NOT NULL,
	"job_id" text,
	"role" text,
	"position" integer,
	"size" bigint DEFAULT 0 NOT NULL,
	"written_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
ALTER TABLE "file_chunks" ADD CONSTRAINT "file_chunks_file_id_job_files_id_fk" FOREIGN KEY ("file_id") REFERENCES "public"."job_files"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "job_files" ADD CONSTRAINT "job_files_job_id_jobs_id_fk" FOREIGN KEY ("job_id") REFERENCES "public"."jobs"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE UNIQUE INDEX "job_files_job" ON "job_files" USING btree ("job_id","role","position");--> statement-breakpoint
CREATE INDEX "job_files_loose" ON "job_files" USING btree ("written_at") WHERE job_id is null;--> statement-breakpoint
-- A job's files lay one after another in one value. Where there are several, its result lists their sizes. They are read
-- with a pattern, because Postgres refuses JSON in which a customer's text has left a NUL or half a surrogate pair.
DO $$
DECLARE
  job record;
  whole bytea;
  sizes integer[];
  taken integer;
  file uuid;
BEGIN
  FOR job IN SELECT "id", "result", "bytes" FROM "result_files" JOIN "jobs" ON "id" = "job_id" LOOP
    -- Unpacked once. Each slice of the stored value would unpack it again from its start.
    whole := job."bytes" || ''::bytea;
    sizes := ARRAY(SELECT found_size[1]::integer FROM regexp_matches(job."result", '"size":([0-9]+)', 'g') found_size);
    IF cardinality(sizes) = 0 THEN sizes := ARRAY[length(whole)]; END IF;
    taken := 0;
    FOR n IN 1..cardinality(sizes) LOOP
      file := gen_random_uuid();
      INSERT INTO "job_files" ("id", "job_id", "role", "position", "size") VALUES (file, job."id", 'result', n - 1, sizes[n]);
      INSERT INTO "file_chunks" ("file_id", "start", "bytes")
      SELECT file, at, substr(whole, taken + at + 1, least(1048576, sizes[n] - at))
      FROM generate_series(0, sizes[n] - 1, 1048576) at;
      taken := taken + sizes[n];
    END LOOP;
  END LOOP;
END $$;--> statement-breakpoint
DROP TABLE "result_files";
