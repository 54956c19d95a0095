--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: attachments; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.attachments (
    study text NOT NULL,
    files json NOT NULL
);


--
-- Name: changes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.changes (
    study text NOT NULL,
    step bigint NOT NULL,
    budget json
);


--
-- Name: collected; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.collected (
    study text NOT NULL,
    number bigint NOT NULL,
    "position" integer NOT NULL,
    name json NOT NULL,
    size bigint NOT NULL,
    reason text,
    content bytea
);


--
-- Name: evaluations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.evaluations (
    study text NOT NULL,
    number bigint NOT NULL,
    state text NOT NULL,
    design json NOT NULL,
    outputs json,
    cause text,
    reason text,
    log text,
    origin text,
    predicted json,
    spared integer NOT NULL,
    attempts json NOT NULL,
    started double precision,
    finished double precision,
    asked bigint,
    told bigint,
    settings json,
    simulator text,
    requested boolean DEFAULT false NOT NULL,
    free boolean DEFAULT false NOT NULL,
    excluded text,
    kept text,
    source text,
    CONSTRAINT done_has_outputs CHECK (((state = 'done'::text) = (outputs IS NOT NULL))),
    CONSTRAINT evaluation_state CHECK ((state = ANY (ARRAY['queued'::text, 'running'::text, 'done'::text, 'failed'::text, 'cancelled'::text]))),
    CONSTRAINT failed_has_cause CHECK (((state = 'failed'::text) = (cause IS NOT NULL))),
    CONSTRAINT told_has_result CHECK (((told IS NULL) OR (state = ANY (ARRAY['done'::text, 'failed'::text]))))
);


--
-- Name: evosift_format; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.evosift_format (
    version_num character varying(32) NOT NULL
);


--
-- Name: requests; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.requests (
    study text NOT NULL,
    id bigint NOT NULL,
    design json NOT NULL,
    origin text NOT NULL,
    free boolean NOT NULL,
    again boolean NOT NULL
);


--
-- Name: scores; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.scores (
    study text NOT NULL,
    number bigint NOT NULL,
    first bigint NOT NULL,
    objectives json,
    violation double precision,
    leader boolean NOT NULL,
    derived json,
    combined json,
    stale boolean NOT NULL,
    reduced json
);


--
-- Name: sign_outs; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sign_outs (
    session text NOT NULL,
    expires bigint NOT NULL
);


--
-- Name: studies; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.studies (
    uid text NOT NULL,
    name text NOT NULL,
    definition json NOT NULL,
    submitted boolean NOT NULL,
    state text NOT NULL,
    stop_reason text,
    error text,
    revision integer NOT NULL,
    progress json NOT NULL,
    owner text,
    beat double precision,
    created double precision NOT NULL,
    basis json,
    CONSTRAINT study_state CHECK ((state = ANY (ARRAY['running'::text, 'paused'::text, 'finished'::text, 'failed'::text, 'cancelled'::text])))
);


--
-- Data for Name: attachments; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.attachments VALUES ('faadc25b0f84441c9a9d074e762ad56c', '{"sim.py": "import json, os, time\nd = json.load(open(\"design.json\"))\nt, ribs, load = {{t}}, d[\"ribs\"], d[\"load\"]\nwhile os.path.exists(os.environ.get(\"HOLD\", \"\")):\n    time.sleep(0.1)\nprint(\"solving\", ribs)\nif ribs == 5:\n    raise SystemExit(\"the mesh folded\")\nx = [0, 0.5, 1]\njson.dump({\"mass\": t * ribs, \"stress\": load / (t * ribs) + 0.5, \"sag\": {\"x\": x, \"y\": [load * p * p / t for p in x]}}, open(\"result.json\", \"w\"))\nopen(\"field.txt\", \"w\").write(f\"{t} {ribs} {load}\")\nopen(\"plot.bin\", \"wb\").write(bytes([0, 255, ribs]))\n"}');
INSERT INTO public.attachments VALUES ('7f229e4876b445578c59afe0285b513e', '{"sim.py": "import json, os, time\nd = json.load(open(\"design.json\"))\nt, ribs, load = {{t}}, d[\"ribs\"], d[\"load\"]\nwhile os.path.exists(os.environ.get(\"HOLD\", \"\")):\n    time.sleep(0.1)\nprint(\"solving\", ribs)\nif ribs == 5:\n    raise SystemExit(\"the mesh folded\")\nx = [0, 0.5, 1]\njson.dump({\"mass\": t * ribs, \"stress\": load / (t * ribs) + 0.5, \"sag\": {\"x\": x, \"y\": [load * p * p / t for p in x]}}, open(\"result.json\", \"w\"))\nopen(\"field.txt\", \"w\").write(f\"{t} {ribs} {load}\")\nopen(\"plot.bin\", \"wb\").write(bytes([0, 255, ribs]))\n"}');


--
-- Data for Name: changes; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.changes VALUES ('0c68481ff6af457eb9b59c99a3388190', 1, '{"evaluations": 8}');
INSERT INTO public.changes VALUES ('0c68481ff6af457eb9b59c99a3388190', 18, NULL);
INSERT INTO public.changes VALUES ('0c68481ff6af457eb9b59c99a3388190', 19, '{"evaluations": 18}');
INSERT INTO public.changes VALUES ('0c68481ff6af457eb9b59c99a3388190', 40, NULL);
INSERT INTO public.changes VALUES ('faadc25b0f84441c9a9d074e762ad56c', 1, '{"evaluations": 14}');
INSERT INTO public.changes VALUES ('8e1c1585517b4191ad967f618167ec9b', 1, '{"evaluations": 5}');
INSERT INTO public.changes VALUES ('7f229e4876b445578c59afe0285b513e', 1, '{"evaluations": 2}');
INSERT INTO public.changes VALUES ('61a0f8df0e60450ba5fd86a588223803', 1, '{"evaluations": 5}');
INSERT INTO public.changes VALUES ('faadc25b0f84441c9a9d074e762ad56c', 28, NULL);
INSERT INTO public.changes VALUES ('faadc25b0f84441c9a9d074e762ad56c', 29, '{"evaluations": 20}');
INSERT INTO public.changes VALUES ('faadc25b0f84441c9a9d074e762ad56c', 44, '{"evaluations": 32}');


--
-- Data for Name: collected; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 3, 0, '"field.txt"', 0, 'matches no file', NULL);
INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 3, 1, '"*.bin"', 0, 'matches no file', NULL);
INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 4, 0, '"field.txt"', 0, 'matches no file', NULL);
INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 4, 1, '"*.bin"', 0, 'matches no file', NULL);
INSERT INTO public.collected VALUES ('7f229e4876b445578c59afe0285b513e', 1, 0, '"field.txt"', 8, NULL, '\x322e352032203230');
INSERT INTO public.collected VALUES ('7f229e4876b445578c59afe0285b513e', 1, 1, '"plot.bin"', 3, NULL, '\x00ff02');
INSERT INTO public.collected VALUES ('7f229e4876b445578c59afe0285b513e', 2, 0, '"field.txt"', 8, NULL, '\x322e352032203336');
INSERT INTO public.collected VALUES ('7f229e4876b445578c59afe0285b513e', 2, 1, '"plot.bin"', 3, NULL, '\x00ff02');
INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 15, 0, '"field.txt"', 8, NULL, '\x332e302032203230');
INSERT INTO public.collected VALUES ('faadc25b0f84441c9a9d074e762ad56c', 15, 1, '"plot.bin"', 3, NULL, '\x00ff02');


--
-- Data for Name: evaluations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 1, 'done', '{"a": 1.9806116148719926, "b": 0.0804707231267825}', '{"line": {"x": [0, 3], "y": [0.0804707231267825, 4.041693952870768]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.2998145, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/1", "reason": null, "counts": false, "finished": 1798790961.3569338}]', 1798790961.2998145, 1798790961.3569658, 2, 3, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 2, 'done', '{"a": 2.3806116148719925, "b": 0.0804707231267825}', '{"line": {"x": [0, 3], "y": [0.0804707231267825, 4.841693952870767]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.363902, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/2", "reason": null, "counts": false, "finished": 1798790961.3657017}]', 1798790961.363902, 1798790961.3657296, 4, 5, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 3, 'done', '{"a": 1.9806116148719926, "b": -0.3195292768732174}', '{"line": {"x": [0, 3], "y": [-0.3195292768732174, 3.6416939528707677]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.3711047, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/3", "reason": null, "counts": false, "finished": 1798790961.3725297}]', 1798790961.3711047, 1798790961.3725522, 6, 7, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 4, 'done', '{"a": 2.808770248333241, "b": 0.45017355594335173}', '{"line": {"x": [0, 3], "y": [0.45017355594335173, 6.067714052609833]}}', NULL, NULL, NULL, 'descent', '{"misfit": 2.6842384224518647}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.4898174, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/4", "reason": null, "counts": false, "finished": 1798790961.4915214}]', 1798790961.4898174, 1798790961.4915605, 8, 9, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 5, 'done', '{"a": 2.993820652345535, "b": 1.010634307436471}', '{"line": {"x": [0, 3], "y": [1.010634307436471, 6.998275612127541]}}', NULL, NULL, NULL, 'descent', '{"misfit": 0.0013800000507661638}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.5000548, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/5", "reason": null, "counts": false, "finished": 1798790961.501755}]', 1798790961.5000548, 1798790961.5017838, 10, 11, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 6, 'done', '{"a": 2.997037074403294, "b": 1.0029801252977188}', '{"line": {"x": [0, 3], "y": [1.0029801252977188, 6.997054274104307]}}', NULL, NULL, NULL, 'descent', '{"misfit": 0.0013800000001770126}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.515515, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/6", "reason": null, "counts": false, "finished": 1798790961.5171661}]', 1798790961.515515, 1798790961.5171938, 12, 13, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 7, 'done', '{"a": 2.995037074403294, "b": 1.0029801252977188}', '{"line": {"x": [0, 3], "y": [1.0029801252977188, 6.993054274104307]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.5276954, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/7", "reason": null, "counts": false, "finished": 1798790961.5325325}]', 1798790961.5276954, 1798790961.532568, 14, 15, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 8, 'done', '{"a": 2.997037074403294, "b": 1.000980125297719}', '{"line": {"x": [0, 3], "y": [1.000980125297719, 6.995054274104307]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790961.546614, "worker": "node1-10434", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/8", "reason": null, "counts": false, "finished": 1798790961.5488005}]', 1798790961.546614, 1798790961.5488458, 16, 17, NULL, '48451391eb71', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 9, 'done', '{"a": 2.997037074403294, "b": 1.0029801252977188}', '{"line": {"x": [0, 3], "y": [1.0029801252977188, 9.994091348507599]}}', NULL, NULL, NULL, 'recheck', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.7354872, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/9", "reason": null, "counts": false, "finished": 1798790962.7956736}]', 1798790962.7354872, 1798790962.7957003, 20, 21, NULL, 'b41b980779c0', true, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 10, 'done', '{"a": 2.597037074403294, "b": 1.0029801252977188}', '{"line": {"x": [0, 3], "y": [1.0029801252977188, 8.7940913485076]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.802784, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/10", "reason": null, "counts": false, "finished": 1798790962.8049552}]', 1798790962.802784, 1798790962.8049922, 22, 23, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 13, 'done', '{"a": 1.997722852228688, "b": 1.0038076414526422}', '{"line": {"x": [0, 3], "y": [1.0038076414526422, 6.996976198138706]}}', NULL, NULL, NULL, 'descent', '{"misfit": 0.0013800000351604537}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9379227, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/13", "reason": null, "counts": false, "finished": 1798790962.9391844}]', 1798790962.9379227, 1798790962.939207, 28, 29, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 14, 'done', '{"a": 1.9980006484029582, "b": 1.0029987984742044}', '{"line": {"x": [0, 3], "y": [1.0029987984742044, 6.9970007436830794]}}', NULL, NULL, NULL, 'descent', '{"misfit": 0.0013800000025852256}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9521477, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/14", "reason": null, "counts": false, "finished": 1798790962.9534812}]', 1798790962.9521477, 1798790962.953503, 30, 31, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 15, 'done', '{"a": 1.9928588095442834, "b": 0.977444175777824}', '{"line": {"x": [0, 3], "y": [0.977444175777824, 6.956020604410675]}}', NULL, NULL, NULL, 'probe', '{"misfit": 0.005923048413157015}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9677644, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/15", "reason": null, "counts": false, "finished": 1798790962.9694672}]', 1798790962.9677644, 1798790962.9694884, 32, 33, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 12, 'done', '{"a": 2.035956192510882, "b": 0.9309506592701857}', '{"line": {"x": [0, 3], "y": [0.9309506592701857, 7.038819236802832]}}', NULL, NULL, NULL, 'descent', '{"misfit": 0.02457101856877852}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9286203, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/12", "reason": null, "counts": false, "finished": 1798790962.9301362}]', 1798790962.9286203, 1798790962.9301636, 26, 27, NULL, 'b41b980779c0', false, false, 'rerun', NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 16, 'done', '{"a": 2.426179730271526, "b": 0.4161472228170564}', '{"line": {"x": [0, 3], "y": [0.4161472228170564, 7.694686413631633]}}', NULL, NULL, NULL, 'poll', '{"misfit": 0.931902607286}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9870343, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/16", "reason": null, "counts": false, "finished": 1798790962.9888775}]', 1798790962.9870343, 1798790962.9889028, 34, 35, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 17, 'done', '{"a": 2.000000648402958, "b": 1.0029987984742044}', '{"line": {"x": [0, 3], "y": [1.0029987984742044, 7.003000743683078]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.9977746, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/17", "reason": null, "counts": false, "finished": 1798790962.9989688}]', 1798790962.9977746, 1798790962.9989974, 36, 37, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 18, 'done', '{"a": 1.9980006484029582, "b": 1.0009987984742046}', '{"line": {"x": [0, 3], "y": [1.0009987984742046, 6.995000743683079]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790963.0073586, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/18", "reason": null, "counts": false, "finished": 1798790963.0085151}]', 1798790963.0073586, 1798790963.0085359, 38, 39, NULL, 'b41b980779c0', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 11, 'done', '{"a": 2.997037074403294, "b": 0.6029801252977189}', '{"line": {"x": [0, 3], "y": [0.6029801252977189, 9.5940913485076]}}', NULL, NULL, NULL, 'probe', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790962.8106506, "worker": "node1-10445", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/11", "reason": null, "counts": false, "finished": 1798790962.8123248}]', 1798790962.8106506, 1798790962.8123481, 24, 25, NULL, 'b41b980779c0', false, false, 'excluded', NULL, NULL);
INSERT INTO public.evaluations VALUES ('0c68481ff6af457eb9b59c99a3388190', 19, 'done', '{"a": 2.035956192510882, "b": 0.9309506592701857}', '{"line": {"x": [0, 3], "y": [0.9309506592701857, 7.038819236802832]}}', NULL, NULL, NULL, 'rerun', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790965.578589, "worker": "node1-10460", "host": "node1", "slot": 1, "folder": "/scratch/runs/fit/19", "reason": null, "counts": false, "finished": 1798790965.634238}]', 1798790965.578589, 1798790965.6342704, 41, 42, NULL, 'b41b980779c0', true, true, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 3, 'failed', '{"t": 1.0, "ribs": 5, "load": 20}', NULL, 'exit code 1', 'ended with exit code 1', 'solving 5
the mesh folded
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790966.979352, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/3", "reason": null, "counts": false, "finished": 1798790967.0666938}]', 1798790966.979352, 1798790967.0667374, 5, 8, '{"case": "cruise"}', '0e47a4b30608', true, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 4, 'failed', '{"t": 1.0, "ribs": 5, "load": 36}', NULL, 'exit code 1', 'ended with exit code 1', 'solving 5
the mesh folded
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790966.998422, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/4", "reason": null, "counts": false, "finished": 1798790967.2053928}]', 1798790966.998422, 1798790967.2054298, 7, 10, '{"case": "climb"}', '0e47a4b30608', true, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 5, 'done', '{"t": 2.7525126265847084, "ribs": 3, "load": 36}', '{"mass": 8.257537879754125, "stress": 4.859653025421172, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.269739769065879, 13.078959076263516]}}', NULL, NULL, 'solving 3
', 'probe', '{"mass": 9.0}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.2070904, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/5", "reason": null, "counts": false, "finished": 1798790967.2696326}]', 1798790967.2070904, 1798790967.2696626, 9, 12, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 6, 'done', '{"t": 3.0, "ribs": 2, "load": 36}', '{"mass": 6.0, "stress": 6.5, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.0, 12.0]}}', NULL, NULL, 'solving 2
', 'hop', '{"mass": 9.0}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.2473104, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/6", "reason": null, "counts": false, "finished": 1798790967.2981575}]', 1798790967.2473104, 1798790967.2982051, 11, 14, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 11, 'done', '{"t": 2.542997942240305, "ribs": 2, "load": 36}', '{"mass": 5.08599588448061, "stress": 7.578259758300291, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.5391298791501455, 14.156519516600582]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 5.083296999701654}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.376326, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/11", "reason": null, "counts": false, "finished": 1798790967.4153097}]', 1798790967.376326, 1798790967.4153368, 21, 24, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 7, 'done', '{"t": 2.2575378797531127, "ribs": 3, "load": 36}', '{"mass": 6.772613639259339, "stress": 5.815525426006289, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.986644069504717, 15.946576278018869]}}', NULL, NULL, 'solving 3
', 'descent', '{"mass": 6.966609505452969}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.28718, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/7", "reason": null, "counts": false, "finished": 1798790967.3229566}]', 1798790967.28718, 1798790967.3230069, 13, 16, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('8e1c1585517b4191ad967f618167ec9b', 3, 'done', '{"x1": 0.6128558212196008, "x2": 0.20680555919802712}', '{"f1": 0.6128558212196008, "f2": 1.5370394231904876}', NULL, NULL, NULL, NULL, NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.5657418, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": null, "reason": null, "counts": false, "finished": 1798790967.5662744}]', 1798790967.5657418, 1798790967.566292, 5, 8, NULL, '7931aa857bea', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -13, 'done', '{"t": 3.0, "ribs": 3, "load": 20}', '{"mass": 9.0, "stress": 2.7222222222222223, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.6666666666666667, 6.666666666666667]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/1"}]', NULL, NULL, NULL, NULL, '{"case": "cruise"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -12, 'done', '{"t": 3.0, "ribs": 3, "load": 36}', '{"mass": 9.0, "stress": 4.5, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.0, 12.0]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/2"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -11, 'failed', '{"t": 1.0, "ribs": 5, "load": 20}', NULL, 'exit code 1', 'ended with exit code 1', 'solving 5
the mesh folded
', 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/3"}]', NULL, NULL, NULL, NULL, '{"case": "cruise"}', NULL, false, false, NULL, NULL, 'faadc25b0f84441c9a9d074e762ad56c/3');
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -10, 'failed', '{"t": 1.0, "ribs": 5, "load": 36}', NULL, 'exit code 1', 'ended with exit code 1', 'solving 5
the mesh folded
', 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/4"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, NULL, 'faadc25b0f84441c9a9d074e762ad56c/4');
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -9, 'done', '{"t": 2.7525126265847084, "ribs": 3, "load": 36}', '{"mass": 8.257537879754125, "stress": 4.859653025421172, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.269739769065879, 13.078959076263516]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/5"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -8, 'done', '{"t": 3.0, "ribs": 2, "load": 36}', '{"mass": 6.0, "stress": 6.5, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.0, 12.0]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/6"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -7, 'done', '{"t": 2.2575378797531127, "ribs": 3, "load": 36}', '{"mass": 6.772613639259339, "stress": 5.815525426006289, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.986644069504717, 15.946576278018869]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/7"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -6, 'done', '{"t": 2.5050252531640407, "ribs": 2, "load": 36}', '{"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.5927781520894064, 14.371112608357626]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/8"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -5, 'done', '{"t": 2.1715083666858686, "ribs": 2, "load": 36}', '{"mass": 4.343016733371737, "stress": 8.789169075351708, "sag": {"x": [0, 0.5, 1], "y": [0.0, 4.144584537675854, 16.578338150703416]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/9"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -4, 'done', '{"t": 2.5050252531640407, "ribs": 2, "load": 20}', '{"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.9959878622718925, 7.98395144908757]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/10"}]', NULL, NULL, NULL, NULL, '{"case": "cruise"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 13, 'done', '{"t": 2.4125581295031884, "ribs": 2, "load": 36}', '{"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.7304800617812868, 14.921920247125147]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 4.823927583634653}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.4274223, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/13", "reason": null, "counts": false, "finished": 1798790967.4593902}]', 1798790967.4274223, 1798790967.4594204, 25, 27, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 8, 'done', '{"t": 2.5050252531640407, "ribs": 2, "load": 36}', '{"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.5927781520894064, 14.371112608357626]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 4.536830403457432}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.311159, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/8", "reason": null, "counts": false, "finished": 1798790967.34156}]', 1798790967.311159, 1798790967.3416007, 15, 18, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('8e1c1585517b4191ad967f618167ec9b', 1, 'done', '{"x1": 0.4757645185899906, "x2": 0.6005884039084781}', '{"f1": 0.4757645185899906, "f2": 4.659611702072656}', NULL, NULL, NULL, NULL, NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.5569851, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": null, "reason": null, "counts": false, "finished": 1798790967.5580723}]', 1798790967.5569851, 1798790967.5580952, 2, 4, NULL, '7931aa857bea', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('8e1c1585517b4191ad967f618167ec9b', 2, 'done', '{"x1": 0.24508622403606528, "x2": 0.2253914014511531}', '{"f1": 0.24508622403606528, "f2": 2.1669837737485302}', NULL, NULL, NULL, NULL, NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.557532, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": null, "reason": null, "counts": false, "finished": 1798790967.5619893}]', 1798790967.557532, 1798790967.5620174, 3, 6, NULL, '7931aa857bea', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('8e1c1585517b4191ad967f618167ec9b', 5, 'done', '{"x1": 0.33751374098807974, "x2": 0.8042084055578276}', '{"f1": 0.33751374098807974, "f2": 6.570423633189676}', NULL, NULL, NULL, NULL, NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.5710607, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": null, "reason": null, "counts": false, "finished": 1798790967.5716274}]', 1798790967.5710607, 1798790967.5716538, 9, 11, NULL, '7931aa857bea', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('61a0f8df0e60450ba5fd86a588223803', 2, 'running', '{"flow": 1.8303339609119837}', NULL, NULL, NULL, NULL, 'spread', NULL, 0, '[{"attempt": 1, "state": "running", "started": 1798790967.8513794, "worker": "external", "host": "127.0.0.1", "slot": null, "folder": null}]', 1798790967.8513794, NULL, 4, NULL, NULL, NULL, false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 15, 'done', '{"t": 3.0, "ribs": 2, "load": 20}', '{"mass": 6.0, "stress": 3.8333333333333335, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.6666666666666667, 6.666666666666667]}}', NULL, NULL, 'solving 2
', 'other cases', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.9203942, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/15", "reason": null, "counts": false, "finished": 1798790967.9547522}]', 1798790967.9203942, 1798790967.9547806, 31, 32, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, 'leading', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 19, 'done', '{"t": 2.7691889211565526, "ribs": 2, "load": 20}', '{"mass": 5.538377842313105, "stress": 4.111165682341202, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.8055828411706012, 7.222331364682405]}}', NULL, NULL, 'solving 2
', 'probe', '{"mass": 5.538377806941284}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790968.0279496, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/19", "reason": null, "counts": false, "finished": 1798790968.0630727}]', 1798790968.0279496, 1798790968.0631037, 39, 42, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 14, 'done', '{"t": 2.7690220380144805, "ribs": 2, "load": 36}', '{"mass": 5.538044076028961, "stress": 7.000489975481325, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.2502449877406625, 13.00097995096265]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 5.538254424301995}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.922104, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/14", "reason": null, "counts": false, "finished": 1798790967.961289}]', 1798790967.922104, 1798790967.961313, 30, 34, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 21, 'running', '{"t": 2.25, "ribs": 4, "load": 20}', NULL, NULL, NULL, NULL, 'added', NULL, 0, '[{"attempt": 1, "state": "running", "started": 1798790968.190623, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/21"}]', 1798790968.190623, NULL, 45, NULL, '{"case": "cruise"}', NULL, true, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 22, 'running', '{"t": 2.25, "ribs": 4, "load": 36}', NULL, NULL, NULL, NULL, 'added', NULL, 0, '[{"attempt": 1, "state": "running", "started": 1798790968.190631, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/22"}]', 1798790968.190631, NULL, 46, NULL, '{"case": "climb"}', NULL, true, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 1, 'done', '{"t": 3.0, "ribs": 3, "load": 20}', '{"mass": 9.0, "stress": 2.7222222222222223, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.6666666666666667, 6.666666666666667]}}', NULL, NULL, 'solving 3
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790966.9019537, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/1", "reason": null, "counts": false, "finished": 1798790966.9661064}]', 1798790966.9019537, 1798790966.966135, 2, 4, '{"case": "cruise"}', '0e47a4b30608', true, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 2, 'done', '{"t": 3.0, "ribs": 3, "load": 36}', '{"mass": 9.0, "stress": 4.5, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.0, 12.0]}}', NULL, NULL, 'solving 3
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790966.9033277, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/2", "reason": null, "counts": false, "finished": 1798790966.975853}]', 1798790966.9033277, 1798790966.975893, 3, 6, '{"case": "climb"}', '0e47a4b30608', true, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 20, 'done', '{"t": 2.7691889211565526, "ribs": 2, "load": 36}', '{"mass": 5.538377842313105, "stress": 7.000098228214164, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.250049114107082, 13.000196456428329]}}', NULL, NULL, 'solving 2
', 'probe', '{"mass": 5.538377806941284}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790968.0629544, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/20", "reason": null, "counts": false, "finished": 1798790968.0927489}]', 1798790968.0629544, 1798790968.0927768, 41, 43, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 9, 'done', '{"t": 2.1715083666858686, "ribs": 2, "load": 36}', '{"mass": 4.343016733371737, "stress": 8.789169075351708, "sag": {"x": [0, 0.5, 1], "y": [0.0, 4.144584537675854, 16.578338150703416]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 3.5301755293307155}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.3354926, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/9", "reason": null, "counts": false, "finished": 1798790967.3659992}]', 1798790967.3354926, 1798790967.366039, 17, 20, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 10, 'done', '{"t": 2.5050252531640407, "ribs": 2, "load": 20}', '{"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.9959878622718925, 7.98395144908757]}}', NULL, NULL, 'solving 2
', 'other cases', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.3563151, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/10", "reason": null, "counts": false, "finished": 1798790967.397718}]', 1798790967.3563151, 1798790967.3977602, 19, 22, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('8e1c1585517b4191ad967f618167ec9b', 4, 'done', '{"x1": 0.9801114987405902, "x2": 0.3615906855765183}', '{"f1": 0.9801114987405902, "f2": 2.2123308133165978}', NULL, NULL, NULL, NULL, NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.569594, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": null, "reason": null, "counts": false, "finished": 1798790967.5701058}]', 1798790967.569594, 1798790967.5701222, 7, 10, NULL, '7931aa857bea', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', 1, 'done', '{"t": 2.5, "ribs": 2, "load": 20}', '{"mass": 5.0, "stress": 4.5, "sag": {"x": [0, 0.5, 1], "y": [0.0, 2.0, 8.0]}}', NULL, NULL, 'solving 2
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.7222204, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/next/1", "reason": null, "counts": false, "finished": 1798790967.7514899}]', 1798790967.7222204, 1798790967.7515247, 2, 4, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', 2, 'done', '{"t": 2.5, "ribs": 2, "load": 36}', '{"mass": 5.0, "stress": 7.7, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.6, 14.4]}}', NULL, NULL, 'solving 2
', 'start', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.7220743, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/next/2", "reason": null, "counts": false, "finished": 1798790967.7792902}]', 1798790967.7220743, 1798790967.7793207, 3, 5, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 12, 'done', '{"t": 2.4125581295031884, "ribs": 2, "load": 20}', '{"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": {"x": [0, 0.5, 1], "y": [0.0, 2.072488923211826, 8.289955692847304]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 4.823927583634653}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.417344, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/12", "reason": null, "counts": false, "finished": 1798790967.4486306}]', 1798790967.417344, 1798790967.4486737, 23, 26, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 16, 'done', '{"t": 2.0100505063269973, "ribs": 3, "load": 36}', '{"mass": 6.0301515189809916, "stress": 6.46999924242094, "sag": {"x": [0, 0.5, 1], "y": [0.0, 4.477499431815705, 17.90999772726282]}}', NULL, NULL, 'solving 3
', 'hop', '{"mass": 6.0420129031340295}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.965053, "worker": "node1-10471", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/16", "reason": null, "counts": false, "finished": 1798790968.0014296}]', 1798790967.965053, 1798790968.001458, 33, 36, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -3, 'done', '{"t": 2.542997942240305, "ribs": 2, "load": 36}', '{"mass": 5.08599588448061, "stress": 7.578259758300291, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.5391298791501455, 14.156519516600582]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/11"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('61a0f8df0e60450ba5fd86a588223803', 1, 'done', '{"flow": 2.9806116148719926}', '{"yield": 0.5}', NULL, NULL, NULL, 'spread', NULL, 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.836344, "worker": "external", "host": "127.0.0.1", "slot": null, "folder": null, "reason": null, "counts": false, "finished": 1798790967.84273}]', 1798790967.836344, 1798790967.842756, 2, 3, NULL, NULL, false, false, NULL, NULL, NULL);
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -2, 'done', '{"t": 2.4125581295031884, "ribs": 2, "load": 20}', '{"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": {"x": [0, 0.5, 1], "y": [0.0, 2.072488923211826, 8.289955692847304]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/12"}]', NULL, NULL, NULL, NULL, '{"case": "cruise"}', NULL, false, false, NULL, 'deleted', 'faadc25b0f84441c9a9d074e762ad56c/12');
INSERT INTO public.evaluations VALUES ('7f229e4876b445578c59afe0285b513e', -1, 'done', '{"t": 2.4125581295031884, "ribs": 2, "load": 36}', '{"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.7304800617812868, 14.921920247125147]}}', NULL, NULL, NULL, 'warm start', NULL, 0, '[{"attempt": 1, "state": "finished", "host": "node1", "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/13"}]', NULL, NULL, NULL, NULL, '{"case": "climb"}', NULL, false, false, NULL, 'deleted', 'faadc25b0f84441c9a9d074e762ad56c/13');
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 18, 'done', '{"t": 2.7692306858915443, "ribs": 2, "load": 36}', '{"mass": 5.538461371783089, "stress": 7.000000195615686, "sag": {"x": [0, 0.5, 1], "y": [0.0, 3.250000097807843, 13.000000391231373]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 5.538461515447937}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790968.0161316, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/18", "reason": null, "counts": false, "finished": 1798790968.0525367}]', 1798790968.0161316, 1798790968.0525808, 37, 40, '{"case": "climb"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);
INSERT INTO public.evaluations VALUES ('faadc25b0f84441c9a9d074e762ad56c', 17, 'done', '{"t": 2.7692306858915443, "ribs": 2, "load": 20}', '{"mass": 5.538461371783089, "stress": 4.111111219786492, "sag": {"x": [0, 0.5, 1], "y": [0.0, 1.8055556098932464, 7.2222224395729855]}}', NULL, NULL, 'solving 2
', 'descent', '{"mass": 5.538461515447937}', 0, '[{"attempt": 1, "state": "finished", "started": 1798790967.974481, "worker": "node1-10471", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1/17", "reason": null, "counts": false, "finished": 1798790968.0138757}]', 1798790967.974481, 1798790968.0139074, 35, 38, '{"case": "cruise"}', '0e47a4b30608', false, false, NULL, 'deleted', NULL);


--
-- Data for Name: evosift_format; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.evosift_format VALUES ('0002');


--
-- Data for Name: requests; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.requests VALUES ('faadc25b0f84441c9a9d074e762ad56c', 3, '{"t": 3.5, "ribs": 2, "load": 20}', 'added', false, false);
INSERT INTO public.requests VALUES ('faadc25b0f84441c9a9d074e762ad56c', 4, '{"t": 3.5, "ribs": 2, "load": 36}', 'added', false, false);


--
-- Data for Name: scores; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -12, -13, '[9.0]', 0, false, NULL, NULL, false, '{"mass": 9.0, "stress": 4.5, "sag": 12.0}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -9, -9, NULL, NULL, false, NULL, NULL, false, '{"mass": 8.257537879754125, "stress": 4.859653025421172, "sag": 13.078959076263516}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -8, -8, NULL, NULL, false, NULL, NULL, false, '{"mass": 6.0, "stress": 6.5, "sag": 12.0}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -7, -7, NULL, NULL, false, NULL, NULL, false, '{"mass": 6.772613639259339, "stress": 5.815525426006289, "sag": 15.946576278018869}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -6, -6, '[5.010050506328081]', 0, false, NULL, '{"design": {"t": 2.5050252531640407, "ribs": 2}, "outputs": {"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}, "runs": [-6, -4], "cases": {"cruise": {"number": -4, "outputs": {"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": 7.98395144908757}}, "climb": {"number": -6, "outputs": {"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -4, -6, '[5.010050506328081]', 0, false, NULL, NULL, false, '{"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": 7.98395144908757}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -5, -5, NULL, NULL, false, NULL, NULL, false, '{"mass": 4.343016733371737, "stress": 8.789169075351708, "sag": 16.578338150703416}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -3, -3, NULL, NULL, false, NULL, NULL, false, '{"mass": 5.08599588448061, "stress": 7.578259758300291, "sag": 14.156519516600582}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -2, -2, '[4.825116259006377]', 0, true, NULL, '{"design": {"t": 2.4125581295031884, "ribs": 2}, "outputs": {"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}, "runs": [-2, -1], "cases": {"cruise": {"number": -2, "outputs": {"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": 8.289955692847304}}, "climb": {"number": -1, "outputs": {"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": 8.289955692847304}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -1, -2, '[4.825116259006377]', 0, false, NULL, NULL, false, '{"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}');
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', 1, 1, '[5.0]', 0, false, NULL, '{"design": {"t": 2.5, "ribs": 2}, "outputs": {"mass": 5.0, "stress": 7.7, "sag": 14.4}, "runs": [1, 2], "cases": {"cruise": {"number": 1, "outputs": {"mass": 5.0, "stress": 4.5, "sag": 8.0}}, "climb": {"number": 2, "outputs": {"mass": 5.0, "stress": 7.7, "sag": 14.4}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 5.0, "stress": 4.5, "sag": 8.0}');
INSERT INTO public.scores VALUES ('61a0f8df0e60450ba5fd86a588223803', 1, 1, '[0.5]', 0, true, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 14, 14, NULL, NULL, false, NULL, NULL, false, '{"mass": 5.538044076028961, "stress": 7.000489975481325, "sag": 13.00097995096265}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 16, 16, NULL, NULL, false, NULL, NULL, false, '{"mass": 6.0301515189809916, "stress": 6.46999924242094, "sag": 17.90999772726282}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 17, 17, '[5.538461371783089]', 1.9561568631587534e-07, false, NULL, '{"design": {"t": 2.7692306858915443, "ribs": 2}, "outputs": {"mass": 5.538461371783089, "stress": 7.000000195615686, "sag": 13.000000391231373}, "runs": [17, 18], "cases": {"cruise": {"number": 17, "outputs": {"mass": 5.538461371783089, "stress": 4.111111219786492, "sag": 7.2222224395729855}}, "climb": {"number": 18, "outputs": {"mass": 5.538461371783089, "stress": 7.000000195615686, "sag": 13.000000391231373}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 5.538461371783089, "stress": 4.111111219786492, "sag": 7.2222224395729855}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 19, 19, '[5.538377842313105]', 9.822821416438643e-05, false, NULL, '{"design": {"t": 2.7691889211565526, "ribs": 2}, "outputs": {"mass": 5.538377842313105, "stress": 7.000098228214164, "sag": 13.000196456428329}, "runs": [19, 20], "cases": {"cruise": {"number": 19, "outputs": {"mass": 5.538377842313105, "stress": 4.111165682341202, "sag": 7.222331364682405}}, "climb": {"number": 20, "outputs": {"mass": 5.538377842313105, "stress": 7.000098228214164, "sag": 13.000196456428329}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 5.538377842313105, "stress": 4.111165682341202, "sag": 7.222331364682405}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 20, 19, '[5.538377842313105]', 9.822821416438643e-05, false, NULL, NULL, false, '{"mass": 5.538377842313105, "stress": 7.000098228214164, "sag": 13.000196456428329}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 1, 1, '[17.33464313213256]', 0, false, '{"misfit": 17.33464313213256}', NULL, true, '{"line": {"x": [0, 3], "y": [0.0804707231267825, 4.041693952870768]}, "misfit": 17.33464313213256}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 2, 2, '[10.318749484612184]', 0, false, '{"misfit": 10.318749484612184}', NULL, true, '{"line": {"x": [0, 3], "y": [0.0804707231267825, 4.841693952870767]}, "misfit": 10.318749484612184}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 3, 3, '[24.17917965053648]', 0, false, '{"misfit": 24.17917965053648}', NULL, true, '{"line": {"x": [0, 3], "y": [-0.3195292768732174, 3.6416939528707677]}, "misfit": 24.17917965053648}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 4, 4, '[2.2767714506858177]', 0, false, '{"misfit": 2.2767714506858177}', NULL, true, '{"line": {"x": [0, 3], "y": [0.45017355594335173, 6.067714052609833]}, "misfit": 2.2767714506858177}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 5, 5, '[0.001481849447765923]', 0, false, '{"misfit": 0.001481849447765923}', NULL, true, '{"line": {"x": [0, 3], "y": [1.010634307436471, 6.998275612127541]}, "misfit": 0.001481849447765923}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 6, 6, '[0.0013800042377886009]', 0, false, '{"misfit": 0.0013800042377886009}', NULL, true, '{"line": {"x": [0, 3], "y": [1.0029801252977188, 6.997054274104307]}, "misfit": 0.0013800042377886009}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 7, 7, '[0.0014042883812097784]', 0, false, '{"misfit": 0.0014042883812097784}', NULL, true, '{"line": {"x": [0, 3], "y": [1.0029801252977188, 6.993054274104307]}, "misfit": 0.0014042883812097784}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 8, 8, '[0.00139572904257237]', 0, false, '{"misfit": 0.00139572904257237}', NULL, true, '{"line": {"x": [0, 3], "y": [1.000980125297719, 6.995054274104307]}, "misfit": 0.00139572904257237}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 9, 9, '[13.97419279925904]', 0, false, '{"misfit": 13.97419279925904}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0029801252977188, 9.994091348507599]}, "misfit": 13.97419279925904}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 10, 10, '[5.025072964513105]', 0, false, '{"misfit": 5.025072964513105}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0029801252977188, 8.7940913485076]}, "misfit": 5.025072964513105}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 13, 13, '[0.0013809984589406652]', 0, false, '{"misfit": 0.0013809984589406652}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0038076414526422, 6.996976198138706]}, "misfit": 0.0013809984589406652}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 14, 14, '[0.001380000002311751]', 0, true, '{"misfit": 0.001380000002311751}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0029987984742044, 6.9970007436830794]}, "misfit": 0.001380000002311751}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 15, 15, '[0.005939094671874525]', 0, false, '{"misfit": 0.005939094671874525}', NULL, false, '{"line": {"x": [0, 3], "y": [0.977444175777824, 6.956020604410675]}, "misfit": 0.005939094671874525}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 16, 16, '[0.9303535020454223]', 0, false, '{"misfit": 0.9303535020454223}', NULL, false, '{"line": {"x": [0, 3], "y": [0.4161472228170564, 7.694686413631633]}, "misfit": 0.9303535020454223}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 17, 17, '[0.0014360074762582926]', 0, false, '{"misfit": 0.0014360074762582926}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0029987984742044, 7.003000743683078]}, "misfit": 0.0014360074762582926}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 18, 18, '[0.0013960036650534555]', 0, false, '{"misfit": 0.0013960036650534555}', NULL, false, '{"line": {"x": [0, 3], "y": [1.0009987984742046, 6.995000743683079]}, "misfit": 0.0013960036650534555}');
INSERT INTO public.scores VALUES ('0c68481ff6af457eb9b59c99a3388190', 19, 19, '[0.00949722193305185]', 0, false, '{"misfit": 0.00949722193305185}', NULL, false, '{"line": {"x": [0, 3], "y": [0.9309506592701857, 7.038819236802832]}, "misfit": 0.00949722193305185}');
INSERT INTO public.scores VALUES ('8e1c1585517b4191ad967f618167ec9b', 1, 1, '[0.4757645185899906, 4.659611702072656]', 0, false, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('8e1c1585517b4191ad967f618167ec9b', 3, 3, '[0.6128558212196008, 1.5370394231904876]', 0, true, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('8e1c1585517b4191ad967f618167ec9b', 4, 4, '[0.9801114987405902, 2.2123308133165978]', 0, false, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('8e1c1585517b4191ad967f618167ec9b', 5, 5, '[0.33751374098807974, 6.570423633189676]', 0, false, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', -13, -13, '[9.0]', 0, false, NULL, '{"design": {"t": 3.0, "ribs": 3}, "outputs": {"mass": 9.0, "stress": 4.5, "sag": 12.0}, "runs": [-13, -12], "cases": {"cruise": {"number": -13, "outputs": {"mass": 9.0, "stress": 2.7222222222222223, "sag": 6.666666666666667}}, "climb": {"number": -12, "outputs": {"mass": 9.0, "stress": 4.5, "sag": 12.0}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 9.0, "stress": 2.7222222222222223, "sag": 6.666666666666667}');
INSERT INTO public.scores VALUES ('8e1c1585517b4191ad967f618167ec9b', 2, 2, '[0.24508622403606528, 2.1669837737485302]', 0, true, NULL, NULL, false, NULL);
INSERT INTO public.scores VALUES ('7f229e4876b445578c59afe0285b513e', 2, 1, '[5.0]', 0, false, NULL, NULL, false, '{"mass": 5.0, "stress": 7.7, "sag": 14.4}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 2, 1, '[9.0]', 0, false, NULL, NULL, false, '{"mass": 9.0, "stress": 4.5, "sag": 12.0}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 5, 5, NULL, NULL, false, NULL, NULL, false, '{"mass": 8.257537879754125, "stress": 4.859653025421172, "sag": 13.078959076263516}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 7, 7, NULL, NULL, false, NULL, NULL, false, '{"mass": 6.772613639259339, "stress": 5.815525426006289, "sag": 15.946576278018869}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 8, 8, '[5.010050506328081]', 0.6855563041788129, false, NULL, '{"design": {"t": 2.5050252531640407, "ribs": 2}, "outputs": {"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}, "runs": [8, 10], "cases": {"cruise": {"number": 10, "outputs": {"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": 7.98395144908757}}, "climb": {"number": 8, "outputs": {"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 5.010050506328081, "stress": 7.685556304178813, "sag": 14.371112608357626}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 10, 8, '[5.010050506328081]', 0.6855563041788129, false, NULL, NULL, false, '{"mass": 5.010050506328081, "stress": 4.491975724543785, "sag": 7.98395144908757}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 9, 9, NULL, NULL, false, NULL, NULL, false, '{"mass": 4.343016733371737, "stress": 8.789169075351708, "sag": 16.578338150703416}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 11, 11, NULL, NULL, false, NULL, NULL, false, '{"mass": 5.08599588448061, "stress": 7.578259758300291, "sag": 14.156519516600582}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 12, 12, '[4.825116259006377]', 0.9609601235625735, false, NULL, '{"design": {"t": 2.4125581295031884, "ribs": 2}, "outputs": {"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}, "runs": [12, 13], "cases": {"cruise": {"number": 12, "outputs": {"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": 8.289955692847304}}, "climb": {"number": 13, "outputs": {"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 4.825116259006377, "stress": 4.644977846423652, "sag": 8.289955692847304}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 13, 12, '[4.825116259006377]', 0.9609601235625735, false, NULL, NULL, false, '{"mass": 4.825116259006377, "stress": 7.9609601235625735, "sag": 14.921920247125147}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 6, 6, '[6.0]', 0, true, NULL, '{"design": {"t": 3.0, "ribs": 2}, "outputs": {"mass": 6.0, "stress": 6.5, "sag": 12.0}, "runs": [6, 15], "cases": {"cruise": {"number": 15, "outputs": {"mass": 6.0, "stress": 3.8333333333333335, "sag": 6.666666666666667}}, "climb": {"number": 6, "outputs": {"mass": 6.0, "stress": 6.5, "sag": 12.0}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 6.0, "stress": 6.5, "sag": 12.0}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 15, 6, '[6.0]', 0, false, NULL, NULL, false, '{"mass": 6.0, "stress": 3.8333333333333335, "sag": 6.666666666666667}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 1, 1, '[9.0]', 0, false, NULL, '{"design": {"t": 3.0, "ribs": 3}, "outputs": {"mass": 9.0, "stress": 4.5, "sag": 12.0}, "runs": [1, 2], "cases": {"cruise": {"number": 1, "outputs": {"mass": 9.0, "stress": 2.7222222222222223, "sag": 6.666666666666667}}, "climb": {"number": 2, "outputs": {"mass": 9.0, "stress": 4.5, "sag": 12.0}}}, "governing": {"stress": "climb", "sag": "climb"}}', false, '{"mass": 9.0, "stress": 2.7222222222222223, "sag": 6.666666666666667}');
INSERT INTO public.scores VALUES ('faadc25b0f84441c9a9d074e762ad56c', 18, 17, '[5.538461371783089]', 1.9561568631587534e-07, false, NULL, NULL, false, '{"mass": 5.538461371783089, "stress": 7.000000195615686, "sag": 13.000000391231373}');


--
-- Data for Name: sign_outs; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: studies; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.studies VALUES ('0c68481ff6af457eb9b59c99a3388190', 'fit', '{"name": "fit", "variables": {"a": {"min": 0.0, "max": 4.0}, "b": {"min": -2.0, "max": 2.0}}, "objectives": {"line": {"match": {"x": [0.0, 1.0, 2.0, 3.0], "y": [1.02, 2.97, 5.01, 7.0]}}}, "evaluator": {"python": "line:f", "keep": "all"}, "budget": {"evaluations": 18}}', false, 'finished', 'budget spent', NULL, 5, '{"done": 18, "failed": 0, "running": 0, "queued": 0, "cancelled": 0, "warm": 0, "interrupted": 0, "replaced": 1, "free": 1, "requested": 0, "epoch": 3, "searched": 3, "excused": 0, "checks": 0, "reopened": 0, "seconds": 0.696807738000075, "rate": 6.886318464931784, "longest": 0.05981989299993984, "improved": 14, "outputs": ["line"], "fidelities": {}, "fit": {"epoch": 3, "number": 14, "results": 10, "fit": {"points": 4, "deviation": 0.026267851095129108, "confidence": 0.95, "parameters": {"a": {"value": 1.9980006484029582, "error": 0.011747340246960065, "low": 1.9474559228220798, "high": 2.0485453739838366}, "b": {"value": 1.0029987984742044, "error": 0.02197726104721682, "low": 0.9084382762369804, "high": 1.0975593207114283}}, "indistinguishable": [], "notes": []}}, "statistics": {"outlook.settled": 0.0, "outlook.tolerance": 0.001, "outlook.quiet": 1.0}, "notices": {"simulator": "the simulator changed after 8 evaluations (line.py). Results of another version are stale, and the best of them is run again. If the edit cannot change a result, say so with --harmless"}, "health": {"inquiries": [], "doubted": [], "kinds": {}, "issued": 0, "wasted": 0, "longest": 0, "tried_blind": null, "last": ""}}', NULL, NULL, 1798790961.1633677, '{"simulator": {"evaluator.python": "771f60d659d6", "line.py": "3a6acb44b9d5"}, "versions": [[null, "48451391eb71"], ["b41b980779c0"]], "since": 8, "returns": 0, "volatile": [], "retired": {}, "budget": {"evaluations": 18}, "revisions": [{"number": 1, "time": "2027-01-01T08:09:22.527+00:00", "after": 8, "changes": ["line.py changed"]}]}');
INSERT INTO public.studies VALUES ('8e1c1585517b4191ad967f618167ec9b', 'front', '{"name": "front", "variables": {"x1": {"min": 0.0, "max": 1.0}, "x2": {"min": 0.0, "max": 1.0}}, "objectives": {"f1": "minimize", "f2": "minimize"}, "evaluator": {"problem": "zdt1", "dimension": 2}, "algorithm": {"name": "random"}, "budget": {"evaluations": 5}}', true, 'finished', 'budget spent', NULL, 1, '{"done": 5, "failed": 0, "running": 0, "queued": 0, "cancelled": 0, "warm": 0, "interrupted": 0, "replaced": 0, "free": 0, "requested": 0, "epoch": 0, "searched": 0, "excused": 0, "checks": 0, "reopened": 0, "seconds": 0.022266655999942486, "rate": 233.98516608925732, "longest": 0.0014344110001047738, "improved": 3, "outputs": [], "fidelities": {}, "fit": null, "statistics": {"outlook.settled": 0.0, "outlook.tolerance": 0.001, "outlook.quiet": 2.0}, "notices": {}, "health": {}}', NULL, NULL, 1798790967.5286193, '{"simulator": {"evaluator.problem": "22983e5f4024", "evaluator.dimension": "d4735e3a265e"}, "versions": [[null, "7931aa857bea"]], "since": 0, "returns": 0, "volatile": [], "retired": {}, "budget": {"evaluations": 5}, "revisions": []}');
INSERT INTO public.studies VALUES ('61a0f8df0e60450ba5fd86a588223803', 'rig', '{"name": "rig", "variables": {"flow": {"min": 1.0, "max": 5.0}}, "objectives": {"yield": "maximize"}, "evaluator": {"external": true}, "budget": {"evaluations": 5}}', true, 'running', NULL, NULL, 1, '{"done": 1, "failed": 0, "running": 1, "queued": 0, "cancelled": 0, "warm": 0, "interrupted": 0, "replaced": 0, "free": 0, "requested": 0, "epoch": 0, "searched": 0, "excused": 0, "checks": 0, "reopened": 0, "seconds": 0.019895523999934994, "rate": 205.69812606860233, "longest": 0.0063860416412353516, "improved": 1, "outputs": [], "fidelities": {}, "fit": null, "statistics": {"outlook.settled": 0.0, "outlook.tolerance": 0.001, "outlook.quiet": 0.0}, "notices": {}, "health": {}}', 'process 10471 on node1|2a3bdaec-b5a0-4111-9446-36be9f9fa51dpid:[4026531836]|10471|65981d65a40f4d5281e6be5fe145e684', 1798790967.8220809, 1798790967.816407, '{"simulator": {}, "versions": [[null]], "since": 0, "returns": 0, "volatile": [], "retired": {}, "budget": {"evaluations": 5}, "revisions": []}');
INSERT INTO public.studies VALUES ('faadc25b0f84441c9a9d074e762ad56c', 'πτέρυγα', '{"name": "\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1", "variables": {"t": {"min": 0.5, "max": 4.0}, "ribs": {"min": 2.0, "max": 5.0, "type": "integer"}}, "objectives": {"mass": "minimize"}, "constraints": {"stress": {"max": 7.0}, "sag": {"max": 30.0}}, "cases": {"cruise": {"set": {"load": 20}, "weight": 3.0}, "climb": {"set": {"load": 36}}}, "evaluator": {"command": ["python3", "sim.py"], "templates": ["sim.py"], "collect": ["field.txt", "*.bin"]}, "budget": {"evaluations": 32}, "start": [{"t": 3, "ribs": 3}, {"t": 1, "ribs": 5}], "parallel": 3}', true, 'running', NULL, NULL, 4, '{"done": 18, "failed": 2, "running": 2, "queued": 0, "cancelled": 0, "warm": 0, "interrupted": 0, "replaced": 0, "free": 0, "requested": 2, "epoch": 1, "searched": 1, "excused": 0, "checks": 0, "reopened": 0, "seconds": 0.8539791910001213, "rate": 41.57541852192282, "longest": 0.08734170200000335, "improved": 14, "outputs": ["mass", "stress", "sag"], "fidelities": {}, "fit": null, "statistics": {"outlook.settled": 0.0, "outlook.tolerance": 0.001, "outlook.quiet": 4.0}, "notices": {}, "health": {"inquiries": [], "doubted": [], "kinds": {}, "issued": 0, "wasted": 0, "longest": 0, "tried_blind": null, "last": ""}}', 'process 10471 on node1|2a3bdaec-b5a0-4111-9446-36be9f9fa51dpid:[4026531836]|10471|65981d65a40f4d5281e6be5fe145e684', 1798790968.125044, 1798790966.845659, '{"simulator": {"evaluator.command": "7f07045a074a", "sim.py": "20a3e36f83c6"}, "versions": [[null, "0e47a4b30608"]], "since": 0, "returns": 0, "volatile": [], "retired": {}, "budget": {"evaluations": 20}, "revisions": [{"number": 1, "time": "2027-01-01T08:09:27.861+00:00", "after": 13, "changes": ["constraints.stress.max was 8, is now 7", "budget.evaluations was 14, is now 20"]}]}');
INSERT INTO public.studies VALUES ('7f229e4876b445578c59afe0285b513e', 'next', '{"name": "next", "variables": {"t": {"min": 0.5, "max": 4.0}, "ribs": {"min": 2.0, "max": 5.0, "type": "integer"}}, "objectives": {"mass": "minimize"}, "constraints": {"stress": {"max": 8.0}, "sag": {"max": 30.0}}, "cases": {"cruise": {"set": {"load": 20}, "weight": 3.0}, "climb": {"set": {"load": 36}}}, "evaluator": {"command": ["python3", "sim.py"], "templates": ["sim.py"], "keep": "all", "collect": ["field.txt", "*.bin"]}, "budget": {"evaluations": 2}, "start": {"t": 2.5, "ribs": 2}, "warm_start": {"study": "\u03c0\u03c4\u03ad\u03c1\u03c5\u03b3\u03b1"}, "parallel": 3}', true, 'finished', 'budget spent', NULL, 1, '{"done": 2, "failed": 0, "running": 0, "queued": 0, "cancelled": 0, "warm": 13, "interrupted": 0, "replaced": 0, "free": 0, "requested": 0, "epoch": 1, "searched": 1, "excused": 0, "checks": 0, "reopened": 0, "seconds": 0.06773908800005302, "rate": 32.97465536661195, "longest": 0.057216030999938994, "improved": null, "outputs": [], "fidelities": {}, "fit": null, "statistics": {"outlook.settled": 0.0, "outlook.tolerance": 0.001, "outlook.quiet": 1.0}, "notices": {}, "health": {"inquiries": [], "doubted": [], "kinds": {}, "issued": 0, "wasted": 0, "longest": 0, "tried_blind": null, "last": ""}}', NULL, NULL, 1798790967.6719303, '{"simulator": {"evaluator.command": "7f07045a074a", "sim.py": "20a3e36f83c6"}, "versions": [[null, "0e47a4b30608"]], "since": 0, "returns": 0, "volatile": [], "retired": {}, "budget": {"evaluations": 2}, "revisions": []}');


--
-- Name: attachments attachments_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.attachments
    ADD CONSTRAINT attachments_pkey PRIMARY KEY (study);


--
-- Name: changes changes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (study, step);


--
-- Name: collected collected_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.collected
    ADD CONSTRAINT collected_pkey PRIMARY KEY (study, number, "position");


--
-- Name: evaluations evaluations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.evaluations
    ADD CONSTRAINT evaluations_pkey PRIMARY KEY (study, number);


--
-- Name: evosift_format evosift_format_pkc; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.evosift_format
    ADD CONSTRAINT evosift_format_pkc PRIMARY KEY (version_num);


--
-- Name: requests requests_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (study, id);


--
-- Name: scores scores_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_pkey PRIMARY KEY (study, number);


--
-- Name: sign_outs sign_outs_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sign_outs
    ADD CONSTRAINT sign_outs_pkey PRIMARY KEY (session);


--
-- Name: studies studies_name_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.studies
    ADD CONSTRAINT studies_name_key UNIQUE (name);


--
-- Name: studies studies_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (uid);


--
-- Name: evaluations_by_source; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX evaluations_by_source ON public.evaluations USING btree (source) WHERE (source IS NOT NULL);


--
-- Name: evaluations_by_state; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX evaluations_by_state ON public.evaluations USING btree (study, state, number);


--
-- Name: scores_by_leader; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX scores_by_leader ON public.scores USING btree (study, leader, number);


--
-- Name: attachments attachments_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.attachments
    ADD CONSTRAINT attachments_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- Name: changes changes_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- Name: collected collected_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.collected
    ADD CONSTRAINT collected_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- Name: evaluations evaluations_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.evaluations
    ADD CONSTRAINT evaluations_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- Name: requests requests_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- Name: scores scores_study_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_study_fkey FOREIGN KEY (study) REFERENCES public.studies(uid) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--


