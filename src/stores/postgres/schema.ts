// The tables, and the one rule that keeps a frozen client from blocking the others: a lock that anyone else
// could want is taken only within a single message that also commits. The server reads a message whole before
// it runs it, so it never waits for a client while it holds such a lock. Hence literals, and no parameters, there.
import type { Client, QueryResult, QueryResultRow } from 'pg'
import { checkVersion } from '../../../protocols/base/errors.js'

const VERSION = 1
/** "mhe" in ASCII. */
const SCHEMA_LOCK = 0x6d6865

/** The SQLSTATEs that mhe.fence raises. */
export const DEPOSED = 'MHE01'
export const ALREADY_COMMITTED = 'MHE02'
export const WRITES_LOST = 'MHE03'

/**
 * Holds whatever the server's defaults are. The timeouts clear away the transactions of vanished clients.
 * A commit that waits for a replica keeps the lease's row locked, and a server that waits for a lock does not
 * see its client leave. So that wait ends before the client's own, of 3 s, and no try leaves a connection behind.
 */
export const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL synchronous_commit = on;
  SET LOCAL lock_timeout = '2500ms';
  SET LOCAL idle_in_transaction_session_timeout = '60s'`

const CREATE = `DO $create$ BEGIN
  PERFORM pg_advisory_xact_lock(${SCHEMA_LOCK});
  IF EXISTS (SELECT FROM pg_tables WHERE schemaname = 'mhe' AND tablename = 'version') THEN RETURN; END IF;
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'mhe') THEN CREATE SCHEMA mhe; END IF;

  CREATE TABLE mhe.version (version integer NOT NULL);
  INSERT INTO mhe.version VALUES (${VERSION});

  CREATE TABLE mhe.leases (
    session text PRIMARY KEY,
    epoch bigint NOT NULL DEFAULT 0,
    commits bigint NOT NULL DEFAULT 0, -- within this epoch
    holder text,
    expires_at timestamptz -- null once released
  );

  -- A value is the rows of one key, in parts. Each attempt at a write inserts under an id of its own,
  -- so its uncommitted rows are in nobody's way.
  CREATE TABLE mhe.entries (
    key text COLLATE "C",
    part integer,
    attempt uuid,
    bytes bytea NOT NULL,
    PRIMARY KEY (key, part, attempt)
  );
  ALTER TABLE mhe.entries ALTER bytes SET STORAGE EXTERNAL;

  -- The last step of every write. The lease's row stays locked until the commit, so no takeover comes between.
  CREATE FUNCTION mhe.fence(
    my_session text, my_epoch bigint, my_commit bigint, my_attempt uuid, my_keys text[], term interval
  ) RETURNS void LANGUAGE plpgsql AS $fence$
  DECLARE done bigint;
  BEGIN
    SELECT commits INTO done FROM mhe.leases WHERE session = my_session AND epoch = my_epoch FOR UPDATE;
    IF NOT FOUND THEN RAISE SQLSTATE '${DEPOSED}'; END IF;
    IF done >= my_commit THEN RAISE SQLSTATE '${ALREADY_COMMITTED}'; END IF;
    IF done < my_commit - 1 THEN RAISE SQLSTATE '${WRITES_LOST}'; END IF;
    DELETE FROM mhe.entries WHERE key = ANY (my_keys) AND attempt <> my_attempt;
    UPDATE mhe.leases SET commits = my_commit, expires_at = clock_timestamp() + term WHERE session = my_session;
  END $fence$;
END $create$`

/** Runs statements as one transaction in one message, and returns the rows of the last. */
export async function atOnce<Row extends QueryResultRow>(client: Client, sql: string): Promise<Row[]> {
  const results: QueryResult<Row>[] = [await client.query<Row>(`${BEGIN}; ${sql}; COMMIT`)].flat()
  return results.at(-2)?.rows ?? []
}

/** Creates the schema unless it exists, and refuses one of another version. */
export async function prepareSchema(client: Client): Promise<void> {
  const [row] = await atOnce<{ version: number }>(client, `${CREATE}; SELECT version FROM mhe.version`)
  checkVersion('database schema "mhe"', row?.version, VERSION)
}
