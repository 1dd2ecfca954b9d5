"""The tables of the store, and its longer statements in SQL. docs/store.md describes the format."""

# A new store begins in format 1 too, so that every store is made by the same steps.
SCHEMA = """
CREATE TABLE configurations (
    id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE,
    algorithm TEXT NOT NULL, parameters TEXT NOT NULL, code_version TEXT NOT NULL,
    suite TEXT NOT NULL, problem TEXT NOT NULL, dim INTEGER NOT NULL, instance TEXT NOT NULL,
    problem_version TEXT NOT NULL, max_evals INTEGER NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, configuration INTEGER NOT NULL REFERENCES configurations, seed INTEGER NOT NULL,
    fun REAL, violation REAL, nfev INTEGER NOT NULL, first_feasible INTEGER NOT NULL, first_success INTEGER NOT NULL,
    own_fun REAL, own_violation REAL, seconds REAL NOT NULL, finished TEXT NOT NULL,
    UNIQUE (configuration, seed));
CREATE TABLE arrays (
    run INTEGER PRIMARY KEY REFERENCES runs,
    x BLOB NOT NULL, initial BLOB NOT NULL, trace BLOB NOT NULL, series_lengths TEXT NOT NULL, series BLOB NOT NULL);
CREATE TABLE experiments (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, started TEXT NOT NULL, plan TEXT NOT NULL)
"""
TO_FORMAT_2 = """
ALTER TABLE runs ADD nan_points INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD checksum INTEGER;
UPDATE runs SET checksum = checksum((SELECT key FROM configurations WHERE id = configuration), seed,
    fun, violation, nfev, first_feasible, first_success, own_fun, own_violation, nan_points);
ALTER TABLE experiments ADD environment TEXT NOT NULL DEFAULT '{}';
CREATE TABLE sources (key TEXT NOT NULL, path TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (key, path));
CREATE TABLE versions (
    file TEXT NOT NULL, number INTEGER NOT NULL, source TEXT NOT NULL, code_version TEXT NOT NULL,
    defaults TEXT NOT NULL, saved TEXT NOT NULL, PRIMARY KEY (file, number));
PRAGMA user_version = 2
"""
SCALARS = {
    "fun": float,
    "violation": float,
    "nfev": int,
    "first_feasible": int,
    "first_success": int,
    "own_fun": float,
    "own_violation": float,
}
PROVENANCE = ("algorithm", "source", "parameters", "code_version")
RUNS = "runs JOIN configurations ON configurations.id = runs.configuration"
# Only a file's last version can lack runs: the one whose experiment has just begun, or has failed.
HAS_RUN = (
    "(number < (SELECT max(number) FROM versions AS later WHERE later.file = versions.file)"
    f" OR EXISTS (SELECT 1 FROM {RUNS} WHERE configurations.code_version = versions.code_version))"
)
# Their experiments get the lower ids, so that our latest stays the latest.
ABSORBING = f"""
CREATE TEMP TABLE pairs AS
    SELECT r.id AS their_run, c.key, r.seed, (SELECT o.id FROM main.runs o JOIN main.configurations oc
        ON oc.id = o.configuration WHERE oc.key = c.key AND o.seed = r.seed) AS our_run
    FROM theirs.runs r JOIN theirs.configurations c ON c.id = r.configuration
    WHERE :runs IS NULL OR c.key || '/' || r.seed IN (SELECT value FROM json_each(:runs));
INSERT OR IGNORE INTO main.configurations SELECT NULL, key, algorithm, parameters, code_version, suite, problem, dim,
    instance, problem_version, max_evals FROM theirs.configurations WHERE key IN (SELECT key FROM pairs);
INSERT INTO main.runs SELECT NULL, c.id, r.seed, {", ".join(SCALARS)}, seconds, finished, nan_points, checksum
    FROM pairs p JOIN theirs.runs r ON r.id = their_run JOIN main.configurations c USING (key) WHERE our_run IS NULL;
INSERT INTO main.arrays SELECT r.id, x, initial, trace, series_lengths, series
    FROM pairs p JOIN theirs.arrays a ON a.run = their_run JOIN main.configurations c USING (key)
    JOIN main.runs r ON r.configuration = c.id AND r.seed = p.seed WHERE our_run IS NULL;
INSERT OR IGNORE INTO main.experiments
    SELECT id - 1 - (SELECT max(id) FROM theirs.experiments) + (SELECT coalesce(min(id), 0) FROM main.experiments),
        key, started, plan, environment
    FROM theirs.experiments WHERE :plans IS NULL OR key IN (SELECT value FROM json_each(:plans));
INSERT INTO main.sources SELECT * FROM theirs.sources
    WHERE :plans IS NULL AND key NOT IN (SELECT key FROM main.sources);
SELECT count(*) - count(our_run), count(our_run) FROM pairs;
SELECT algorithm, problem, dim, p.seed, o.fun, o.violation, t.fun, t.violation
    FROM pairs p JOIN main.runs o ON o.id = our_run JOIN theirs.runs t ON t.id = their_run
    JOIN main.configurations c ON c.id = o.configuration WHERE o.checksum != t.checksum ORDER BY c.id, p.seed
"""
