--
-- PostgreSQL database dump
--

\restrict 6SG05TIrjPMocYEGuffDI7aVZ1SGq2u1dubW1W2VpWemy4cnxe0PQkdoSrVC4d0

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

--
-- Name: turnwire_write_f6c67e9709a1(jsonb, jsonb); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.turnwire_write_f6c67e9709a1(statements jsonb, writes jsonb) RETURNS SETOF jsonb
    LANGUAGE plpgsql
    AS $$
DECLARE
  prepared text[] := ARRAY(SELECT name FROM pg_prepared_statements WHERE starts_with(name, 'turnwire_'));
  one_write jsonb; step jsonb; step_name text; command text;
  found_row record; found_rows jsonb[]; results jsonb[]; changes integer;
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    RAISE 'default_transaction_isolation must be read committed';
  END IF;
  IF cardinality(prepared) > 500 THEN
    FOREACH step_name IN ARRAY prepared LOOP EXECUTE format('DEALLOCATE %I', step_name); END LOOP;
    prepared := '{}';
  END IF;
  PERFORM pg_advisory_xact_lock(hashtext('turnwire'), hashtext(current_schema()));

  FOR one_write IN SELECT jsonb_array_elements(writes) LOOP
    results := '{}';
    BEGIN
      FOR step IN SELECT jsonb_array_elements(one_write) LOOP
        step_name := step ->> 'name';
        changes := 0;
        found_rows := '{}';
        IF step ->> 'gives' = 'nothing' THEN
          EXECUTE statements ->> step_name;
        ELSE
          IF NOT step_name = ANY (prepared) THEN
            EXECUTE format('PREPARE %I AS %s', step_name, statements ->> step_name);
            prepared := prepared || step_name;
          END IF;
          command := 'EXECUTE ' || quote_ident(step_name) || COALESCE('(' || NULLIF(array_to_string(
            ARRAY(SELECT quote_nullable(jsonb_array_elements_text(step -> 'values'))), ','), '') || ')', '');
          FOR found_row IN EXECUTE command LOOP
            changes := changes + 1;
            CONTINUE WHEN step ->> 'gives' = 'count';
            -- A number that JSON.parse would round travels as its digits, in a list.
            found_rows := found_rows || (SELECT jsonb_object_agg(key, CASE WHEN jsonb_typeof(value) <> 'number' THEN value
              WHEN abs(value::numeric) > 9007199254740991 THEN jsonb_build_array(value::text) ELSE value END)
              FROM jsonb_each(to_jsonb(found_row)));
          END LOOP;
        END IF;
        IF changes = 0 AND step -> 'guard' = 'true' THEN RAISE SQLSTATE 'TWGRD'; END IF;
        results := results || jsonb_build_object('changes', changes, 'rows', found_rows);
      END LOOP;
      RETURN NEXT jsonb_build_object('results', results);
    EXCEPTION
      WHEN SQLSTATE 'TWGRD' THEN RETURN NEXT jsonb_build_object('failedGuard', cardinality(results));
      -- Failing the call ends the connection, so that the next one can find the new primary.
      WHEN read_only_sql_transaction THEN RAISE;
      WHEN OTHERS THEN RETURN NEXT jsonb_build_object('message', SQLERRM, 'code', SQLSTATE);
    END;
  END LOOP;
END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: a2a_tasks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.a2a_tasks (
    id text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    conversation_id text NOT NULL COLLATE pg_catalog."C",
    context_id text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL COLLATE pg_catalog."C",
    state bigint NOT NULL,
    updated_at bigint NOT NULL,
    json text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: api_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.api_keys (
    id text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    org text COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    roles text NOT NULL COLLATE pg_catalog."C",
    models text NOT NULL COLLATE pg_catalog."C",
    metadata text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    expires_at bigint,
    revoked_at bigint
);


--
-- Name: assistant_records; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.assistant_records (
    id text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    org text COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    conversation_id text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    json text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: assistant_switches; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.assistant_switches (
    name text NOT NULL COLLATE pg_catalog."C",
    enabled bigint NOT NULL,
    configured bigint NOT NULL
);


--
-- Name: bills; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.bills (
    seq bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    realm text NOT NULL COLLATE pg_catalog."C",
    org text COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    key_id text COLLATE pg_catalog."C",
    session_id text COLLATE pg_catalog."C",
    response_id text COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    model text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    ended_at bigint NOT NULL,
    input_tokens bigint NOT NULL,
    cached_tokens bigint NOT NULL,
    cache_write_tokens bigint NOT NULL,
    output_tokens bigint NOT NULL,
    reasoning_tokens bigint NOT NULL,
    estimated smallint NOT NULL,
    cost_nano_usd bigint,
    provider_cost_nano_usd bigint,
    provider_key text NOT NULL COLLATE pg_catalog."C",
    shared_key_cost_nano_usd bigint,
    bill text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: bills_seq_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.bills ALTER COLUMN seq ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.bills_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: changes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.changes (
    topic text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL
);


--
-- Name: client_secrets; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.client_secrets (
    id text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    maker text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL,
    sealed text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: conversation_items; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.conversation_items (
    conversation_id text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    provider text COLLATE pg_catalog."C",
    size bigint NOT NULL,
    json text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: conversation_turns; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.conversation_turns (
    conversation_id text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    items bigint NOT NULL,
    response_id text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    model text NOT NULL COLLATE pg_catalog."C",
    started_at bigint NOT NULL,
    completed_at bigint NOT NULL,
    documents text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: conversations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.conversations (
    id text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    metadata text NOT NULL COLLATE pg_catalog."C",
    next_position bigint NOT NULL,
    topic text COLLATE pg_catalog."C",
    alias text COLLATE pg_catalog."C"
);


--
-- Name: deliveries; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.deliveries (
    destination text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    type text NOT NULL COLLATE pg_catalog."C",
    seq bigint NOT NULL,
    happened_at bigint NOT NULL,
    due_at bigint NOT NULL,
    held_by text COLLATE pg_catalog."C",
    held_until bigint DEFAULT 0 NOT NULL,
    failures integer DEFAULT 0 NOT NULL,
    error text COLLATE pg_catalog."C"
);


--
-- Name: destinations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.destinations (
    name text NOT NULL COLLATE pg_catalog."C",
    configured smallint NOT NULL,
    events text NOT NULL COLLATE pg_catalog."C",
    bills_place bigint,
    events_place bigint
);


--
-- Name: events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.events (
    seq bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    type text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    data text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: events_seq_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.events ALTER COLUMN seq ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.events_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: files; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.files (
    id text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    provider text NOT NULL COLLATE pg_catalog."C",
    purpose text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    expires_at bigint,
    body text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: item_links; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.item_links (
    owner text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    previous text COLLATE pg_catalog."C",
    item text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: items; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.items (
    owner text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    item_id text COLLATE pg_catalog."C",
    saved_at bigint NOT NULL,
    json text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: knowledge_indexes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.knowledge_indexes (
    id text NOT NULL COLLATE pg_catalog."C",
    held_until bigint NOT NULL
);


--
-- Name: knowledge_passages; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.knowledge_passages (
    index_id text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL,
    path text NOT NULL COLLATE pg_catalog."C",
    title text NOT NULL COLLATE pg_catalog."C",
    text text NOT NULL COLLATE pg_catalog."C",
    heading text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL COLLATE pg_catalog."C",
    words tsvector GENERATED ALWAYS AS ((setweight(to_tsvector('english'::regconfig, heading), 'A'::"char") || setweight(to_tsvector('english'::regconfig, body), 'B'::"char"))) STORED
);


--
-- Name: migrations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.migrations (
    name text NOT NULL COLLATE pg_catalog."C",
    applied_at bigint NOT NULL
);


--
-- Name: nodes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    renewed_at bigint NOT NULL,
    lease_ends_at bigint NOT NULL
);


--
-- Name: open_turns; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.open_turns (
    id text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL COLLATE pg_catalog."C",
    entry text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: quota_balances; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.quota_balances (
    quota text NOT NULL COLLATE pg_catalog."C",
    unit text NOT NULL COLLATE pg_catalog."C",
    scope text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    period_start bigint NOT NULL,
    configured_limit bigint NOT NULL,
    own_limit bigint,
    credit bigint DEFAULT 0 NOT NULL,
    spent bigint DEFAULT 0 NOT NULL,
    reserved bigint DEFAULT 0 NOT NULL
);


--
-- Name: quota_credits; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.quota_credits (
    quota text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    amount bigint NOT NULL,
    created_at bigint NOT NULL
);


--
-- Name: registry_changes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.registry_changes (
    revision bigint NOT NULL,
    provider text NOT NULL COLLATE pg_catalog."C",
    org text NOT NULL COLLATE pg_catalog."C",
    changed_at bigint NOT NULL,
    action text NOT NULL COLLATE pg_catalog."C",
    actor text NOT NULL COLLATE pg_catalog."C",
    detail text NOT NULL COLLATE pg_catalog."C"
);


--
-- Name: registry_entries; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.registry_entries (
    provider text NOT NULL COLLATE pg_catalog."C",
    org text NOT NULL COLLATE pg_catalog."C",
    sealed text NOT NULL COLLATE pg_catalog."C",
    created_revision bigint NOT NULL,
    changed_at bigint NOT NULL
);


--
-- Name: reported_bills; Type: VIEW; Schema: public; Owner: -
--

CREATE VIEW public.reported_bills AS
 SELECT bills.seq,
    bills.id,
    bills.owner,
    bills.realm,
    bills.org,
    bills.user_id,
    bills.key_id,
    bills.session_id,
    bills.response_id,
    bills.provider,
    bills.model,
    bills.status,
    bills.ended_at,
    bills.input_tokens,
    bills.cached_tokens,
    bills.cache_write_tokens,
    bills.output_tokens,
    bills.reasoning_tokens,
    bills.estimated,
    bills.cost_nano_usd,
    bills.provider_cost_nano_usd,
    bills.provider_key,
    bills.shared_key_cost_nano_usd,
    bills.bill,
    (regexp_replace(bills.bill, '((?<!\\)(\\\\)*)\\u(0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text))::json AS document
   FROM public.bills;


--
-- Name: responses; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.responses (
    id text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    parent_id text COLLATE pg_catalog."C",
    provider text COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    context_tokens bigint NOT NULL,
    input_link text COLLATE pg_catalog."C",
    output_link text COLLATE pg_catalog."C",
    response text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    conversation_id text COLLATE pg_catalog."C"
);


--
-- Name: tool_approvals; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.tool_approvals (
    id text NOT NULL COLLATE pg_catalog."C",
    destination text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL,
    answered_at bigint
);


--
-- Name: tool_decisions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.tool_decisions (
    id text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    owner text NOT NULL COLLATE pg_catalog."C",
    org text COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    response_id text NOT NULL COLLATE pg_catalog."C",
    server text COLLATE pg_catalog."C",
    tool text COLLATE pg_catalog."C",
    decision text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL COLLATE pg_catalog."C"
);


--
-- Data for Name: a2a_tasks; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.a2a_tasks (id, owner, conversation_id, context_id, node, state, updated_at, json) FROM stdin;
565281ac-3ffc-464e-8912-7b5ef3d984c4	["api_keys","acme","ada"]	conv_01a2cb649a858e3162679010529991db	01a2cb649a858e3162679010529991db	node_01a2cb6494a5d605173b675df9af574c	3	1798708697763	{"id":"565281ac-3ffc-464e-8912-7b5ef3d984c4","contextId":"01a2cb649a858e3162679010529991db","status":{"state":"TASK_STATE_COMPLETED","timestamp":"2026-12-31T09:18:17.763Z"},"artifacts":[{"artifactId":"answer","name":"answer","parts":[{"text":"You said: When are roses pruned?","mediaType":"text/plain"}],"metadata":{"referenced_documents":[{"doc_url":null,"doc_title":"Roses","source":"notes","document_id":"roses.md"}],"unavailable_sources":[]}}],"history":[{"messageId":"message-1","contextId":"01a2cb649a858e3162679010529991db","taskId":"565281ac-3ffc-464e-8912-7b5ef3d984c4","role":"ROLE_USER","parts":[{"text":"When are roses pruned?","mediaType":"text/plain"}]}],"metadata":{"bill_id":"turn_01a2cb649a8b8b5e349695249fb72551"}}
\.


--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.api_keys (id, hash, name, org, user_id, roles, models, metadata, created_at, expires_at, revoked_at) FROM stdin;
key_d14454f4d91aae00d207119a	d14454f4d91aae00d207119a2d0955008adbe16db3c25c826345c5bc081c8957	\N	acme	ada	[]	null	{"plan":"gold"}	1798708696629	\N	\N
key_429b4b2871e1309641a6a877	429b4b2871e1309641a6a8777bb23e952249cb5afdfd9c1bb1f8009d56f000ea	\N	\N	bob	[]	null	{}	1798708696655	\N	1798708696662
\.


--
-- Data for Name: assistant_records; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.assistant_records (id, kind, owner, org, user_id, conversation_id, created_at, json) FROM stdin;
tr_01a2cb649a5addc70f106ee066883ffd	transcript	["api_keys","acme","ada"]	acme	ada	conv_01a2cb649a3353d7fcbf76f05c378a90	1798708697691	{"id":"tr_01a2cb649a5addc70f106ee066883ffd","created_at":"2026-12-31T09:18:17.691Z","realm":"api_keys","org":"acme","user":"ada","conversation_id":"conv_01a2cb649a3353d7fcbf76f05c378a90","bill_id":"turn_01a2cb649a3c38f906d5d5d30269b6df","assistant":"helper","provider":"sim","model":"m","status":"completed","error":null,"refusal":null,"query":"When are roses pruned?","attachments":[],"response":"You said: When are roses pruned?","referenced_documents":[{"doc_url":null,"doc_title":"Roses","source":"notes","document_id":"roses.md"}],"tool_calls":[],"tool_results":[]}
fb_01a2cb649a6e0957652de21f24b99f7f	feedback	["api_keys","acme","ada"]	acme	ada	conv_01a2cb649a3353d7fcbf76f05c378a90	1798708697710	{"id":"fb_01a2cb649a6e0957652de21f24b99f7f","created_at":"2026-12-31T09:18:17.710Z","realm":"api_keys","org":"acme","user":"ada","conversation_id":"conv_01a2cb649a3353d7fcbf76f05c378a90","user_question":"When are roses pruned?","llm_response":"You said: When are roses pruned?","sentiment":1,"user_feedback":null,"categories":[]}
tr_01a2cb649a9cc87bbaa0402026b42745	transcript	["api_keys","acme","ada"]	acme	ada	conv_01a2cb649a858e3162679010529991db	1798708697756	{"id":"tr_01a2cb649a9cc87bbaa0402026b42745","created_at":"2026-12-31T09:18:17.756Z","realm":"api_keys","org":"acme","user":"ada","conversation_id":"conv_01a2cb649a858e3162679010529991db","bill_id":"turn_01a2cb649a8b8b5e349695249fb72551","assistant":"helper","provider":"sim","model":"m","status":"completed","error":null,"refusal":null,"query":"When are roses pruned?","attachments":[],"response":"You said: When are roses pruned?","referenced_documents":[{"doc_url":null,"doc_title":"Roses","source":"notes","document_id":"roses.md"}],"tool_calls":[],"tool_results":[]}
\.


--
-- Data for Name: assistant_switches; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.assistant_switches (name, enabled, configured) FROM stdin;
feedback	0	1
\.


--
-- Data for Name: bills; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.bills (seq, id, owner, realm, org, user_id, key_id, session_id, response_id, provider, model, status, ended_at, input_tokens, cached_tokens, cache_write_tokens, output_tokens, reasoning_tokens, estimated, cost_nano_usd, provider_cost_nano_usd, provider_key, shared_key_cost_nano_usd, bill) FROM stdin;
1	turn_01a2cb6496909e2cdee060e68a17f290	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb649685079087153bf58efaec1e	sim	m	completed	1798708696797	6	0	0	7	3	0	20000	20000	shared	20000	{"id":"turn_01a2cb6496909e2cdee060e68a17f290","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb649685079087153bf58efaec1e","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/m","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":6,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":7,"reasoning_tokens":3,"estimated":false},"cost_nano_usd":{"input":6000,"cached_input":0,"cache_write":0,"output":14000,"fees":0,"total":20000},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"shared","provider_response_id":"resp_01a2cb6496bdcc0ac4e15ae34db20613","usage":{"input_tokens":6,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":7,"reasoning_tokens":3,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":20000,"charged":true}],"started_at":"2026-12-31T09:18:16.709Z","ended_at":"2026-12-31T09:18:16.797Z","ttft_ms":84,"metadata":{"plan":"gold"},"request_metadata":{"trip":"1"}}
2	turn_01a2cb649703f0df91fb4d0471d47f16	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb6496fbe53765fd14245d855887	sim	m	completed	1798708696855	20	14	0	4	0	0	15400	15400	shared	15400	{"id":"turn_01a2cb649703f0df91fb4d0471d47f16","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb6496fbe53765fd14245d855887","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/m","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":20,"cached_tokens":14,"cache_write_tokens":0,"output_tokens":4,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":6000,"cached_input":1400,"cache_write":0,"output":8000,"fees":0,"total":15400},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"shared","provider_response_id":"resp_01a2cb6497137ec879f793dae0cd39ff","usage":{"input_tokens":20,"cached_tokens":14,"cache_write_tokens":0,"output_tokens":4,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":15400,"charged":true}],"started_at":"2026-12-31T09:18:16.827Z","ended_at":"2026-12-31T09:18:16.855Z","ttft_ms":27,"metadata":{"plan":"gold"},"request_metadata":{}}
3	turn_01a2cb64975479ce8a6e57e92d39cf8c	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb64974c1dc1d64f6954193870bd	sim	m	completed	1798708696927	7	0	0	6	0	0	19000	19000	shared	19000	{"id":"turn_01a2cb64975479ce8a6e57e92d39cf8c","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb64974c1dc1d64f6954193870bd","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/m","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":7,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":6,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":7000,"cached_input":0,"cache_write":0,"output":12000,"fees":0,"total":19000},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"shared","provider_response_id":"resp_01a2cb64975a73cffaaa2d015efd0854","usage":{"input_tokens":7,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":6,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":19000,"charged":true}],"started_at":"2026-12-31T09:18:16.908Z","ended_at":"2026-12-31T09:18:16.927Z","ttft_ms":18,"metadata":{"plan":"gold"},"request_metadata":{}}
4	turn_01a2cb649777c5325f45912f12918db9	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	\N	sim	files	completed	1798708696970	0	0	0	0	0	0	0	0	shared	0	{"id":"turn_01a2cb649777c5325f45912f12918db9","operation":"files","transport":"http","session_id":null,"turn":null,"response_id":null,"realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/files","provider":"sim","model":"files","service_tier":"default","status":"completed","usage":{"input_tokens":0,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":0,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":0,"cached_input":0,"cache_write":0,"output":0,"fees":0,"total":0},"calls":[{"kind":"model","provider":"sim","model":"files","provider_key":"shared","provider_response_id":null,"usage":{"input_tokens":0,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":0,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":0,"charged":true}],"started_at":"2026-12-31T09:18:16.951Z","ended_at":"2026-12-31T09:18:16.970Z","ttft_ms":null,"metadata":{"plan":"gold"},"request_metadata":{}}
5	turn_01a2cb6497e2035953d05ade33a2a4e7	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb6497d8ba447d7d44efe70eb74f	sim	m	completed	1798708697595	8	0	0	1	0	0	10000	10000	org	0	{"id":"turn_01a2cb6497e2035953d05ade33a2a4e7","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb6497d8ba447d7d44efe70eb74f","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/m","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":8,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":1,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":8000,"cached_input":0,"cache_write":0,"output":2000,"fees":0,"total":10000},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"org","provider_response_id":"resp_01a2cb6499f45af755ed8fa81e434ac1","usage":{"input_tokens":8,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":1,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":10000,"charged":true}],"started_at":"2026-12-31T09:18:17.049Z","ended_at":"2026-12-31T09:18:17.595Z","ttft_ms":542,"metadata":{"plan":"gold"},"request_metadata":{}}
6	turn_01a2cb649a134b465f4dca7a24e7e0f1	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb649a0ee75750f31e0b803a5b99	sim	m	completed	1798708697640	19	13	0	5	0	0	17300	17300	org	0	{"id":"turn_01a2cb649a134b465f4dca7a24e7e0f1","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb649a0ee75750f31e0b803a5b99","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"sim/m","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":19,"cached_tokens":13,"cache_write_tokens":0,"output_tokens":5,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":6000,"cached_input":1300,"cache_write":0,"output":10000,"fees":0,"total":17300},"calls":[{"kind":"tool","provider":"garden","model":"water","provider_key":"shared","provider_response_id":null,"usage":{"input_tokens":0,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":0,"reasoning_tokens":0,"estimated":false},"rates":null,"provider_cost_nano_usd":0,"charged":true},{"kind":"model","provider":"sim","model":"m","provider_key":"org","provider_response_id":"resp_01a2cb649a26d94e5d343d357c2a78fd","usage":{"input_tokens":19,"cached_tokens":13,"cache_write_tokens":0,"output_tokens":5,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":17300,"charged":true}],"started_at":"2026-12-31T09:18:17.614Z","ended_at":"2026-12-31T09:18:17.640Z","ttft_ms":25,"metadata":{"plan":"gold"},"request_metadata":{}}
7	turn_01a2cb649a3c38f906d5d5d30269b6df	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb649a389010ac33d2a1d68cb6fc	sim	m	completed	1798708697685	121	0	0	16	0	0	153000	153000	org	0	{"id":"turn_01a2cb649a3c38f906d5d5d30269b6df","operation":"query","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb649a389010ac33d2a1d68cb6fc","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"helper","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":121,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":16,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":121000,"cached_input":0,"cache_write":0,"output":32000,"fees":0,"total":153000},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"org","provider_response_id":"resp_01a2cb649a4b83d73ab7578dda1c65fd","usage":{"input_tokens":65,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":8,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":81000,"charged":true},{"kind":"topic","provider":"sim","model":"m","provider_key":"org","provider_response_id":"resp_01a2cb649a4e3acf5fc522eaa04466c9","usage":{"input_tokens":56,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":8,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":72000,"charged":true}],"started_at":"2026-12-31T09:18:17.656Z","ended_at":"2026-12-31T09:18:17.685Z","ttft_ms":20,"metadata":{"plan":"gold"},"request_metadata":{}}
8	turn_01a2cb649a8b8b5e349695249fb72551	["api_keys","acme","ada"]	api_keys	acme	ada	key_d14454f4d91aae00d207119a	\N	resp_01a2cb649a87936a9b2c348150570dd2	sim	m	completed	1798708697751	65	0	0	8	0	0	81000	81000	org	0	{"id":"turn_01a2cb649a8b8b5e349695249fb72551","operation":"a2a","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb649a87936a9b2c348150570dd2","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","requested_model":"helper","provider":"sim","model":"m","service_tier":"default","status":"completed","usage":{"input_tokens":65,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":8,"reasoning_tokens":0,"estimated":false},"cost_nano_usd":{"input":65000,"cached_input":0,"cache_write":0,"output":16000,"fees":0,"total":81000},"calls":[{"kind":"model","provider":"sim","model":"m","provider_key":"org","provider_response_id":"resp_01a2cb649a9571e7fae9ca75b71bb40c","usage":{"input_tokens":65,"cached_tokens":0,"cache_write_tokens":0,"output_tokens":8,"reasoning_tokens":0,"estimated":false},"rates":{"input":1,"output":2,"cached_input":0.1,"source":"config","entry":"sim/*"},"provider_cost_nano_usd":81000,"charged":true}],"started_at":"2026-12-31T09:18:17.735Z","ended_at":"2026-12-31T09:18:17.751Z","ttft_ms":15,"metadata":{"plan":"gold"},"request_metadata":{}}
\.


--
-- Data for Name: changes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.changes (topic, version) FROM stdin;
keys	1
registry	2
\.


--
-- Data for Name: client_secrets; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.client_secrets (id, hash, maker, expires_at, sealed) FROM stdin;
secret_a0daed551c18a00c01b2f273	a0daed551c18a00c01b2f273bf2e1513832f5ea86ff1e0f9dcf9dec56dcea0c6	key_d14454f4d91aae00d207119a	1800782296684	pUSwQ+Ux/kceUNq2yQRZdsu5Vf7+TRo+BtYHPLoOV5b6RW0tlWIC0SNd6lEEXkYlTiCoviNvj3fi2bQLb8MGB23BlvUKcAPgYjjDKcOu5gTVE5TnNDR46Ic9tu/SQbof+P51Q+JAOkuoe1cVvRZZjZz8PI8AtG20RQAp/nIswVo/olBHJ/GVehdjZlFFjEgmFdFAb5f3FlmbXegvtghoOkESqQh99CO8yB5TITvPFsW0lCWfWw6QhODft+yyADi/h3Hg87qbWTgxC0DDj//jh09GMtcSFgZ1uIoW7diGCfwNiuZ8e1JDtW/GDo64ayvi6L7a1XLkHGaYE6q+LO7ZYHf4i4Z+SVpT/zTzMUskMgzl7qkV
\.


--
-- Data for Name: conversation_items; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.conversation_items (conversation_id, "position", id, provider, size, json) FROM stdin;
conv_01a2cb649734cb50c3bd72338b9c08a1	0	msg_01a2cb64975ec9a563a8d8eefb045ccd		56	{"type":"message","role":"user","content":"About roses"}
conv_01a2cb649734cb50c3bd72338b9c08a1	1	msg_01a2cb64975baf32c476c3e0eec15e22	sim	199	{"id":"msg_01a2cb64975baf32c476c3e0eec15e22","type":"message","role":"assistant","content":[{"type":"output_text","text":"You said: About roses","annotations":[],"logprobs":[]}],"status":"completed"}
conv_01a2cb649a3353d7fcbf76f05c378a90	0	msg_01a2cb649a54169a23e780e69b9bf90d		98	{"type":"message","role":"user","content":[{"type":"input_text","text":"When are roses pruned?"}]}
conv_01a2cb649a3353d7fcbf76f05c378a90	1	msg_01a2cb649a4bc5b827a4e50df2bfc98f	sim	210	{"id":"msg_01a2cb649a4bc5b827a4e50df2bfc98f","type":"message","role":"assistant","content":[{"type":"output_text","text":"You said: When are roses pruned?","annotations":[],"logprobs":[]}],"status":"completed"}
conv_01a2cb649a858e3162679010529991db	0	msg_01a2cb649a97158965ad4d1f2efee1cd		98	{"type":"message","role":"user","content":[{"type":"input_text","text":"When are roses pruned?"}]}
conv_01a2cb649a858e3162679010529991db	1	msg_01a2cb649a958cf43832abeac264be7c	sim	210	{"id":"msg_01a2cb649a958cf43832abeac264be7c","type":"message","role":"assistant","content":[{"type":"output_text","text":"You said: When are roses pruned?","annotations":[],"logprobs":[]}],"status":"completed"}
\.


--
-- Data for Name: conversation_turns; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.conversation_turns (conversation_id, "position", items, response_id, provider, model, started_at, completed_at, documents) FROM stdin;
conv_01a2cb649734cb50c3bd72338b9c08a1	0	2	resp_01a2cb64974c1dc1d64f6954193870bd	sim	m	1798708696915	1798708696926	[]
conv_01a2cb649a3353d7fcbf76f05c378a90	0	2	resp_01a2cb649a389010ac33d2a1d68cb6fc	sim	m	1798708697660	1798708697676	[{"doc_url":null,"doc_title":"Roses","source":"notes","document_id":"roses.md"}]
conv_01a2cb649a858e3162679010529991db	0	2	resp_01a2cb649a87936a9b2c348150570dd2	sim	m	1798708697738	1798708697751	[{"doc_url":null,"doc_title":"Roses","source":"notes","document_id":"roses.md"}]
\.


--
-- Data for Name: conversations; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.conversations (id, owner, created_at, metadata, next_position, topic, alias) FROM stdin;
conv_01a2cb649734cb50c3bd72338b9c08a1	["api_keys","acme","ada"]	1798708696884	{"topic":"roses"}	2	\N	\N
conv_01a2cb649a3353d7fcbf76f05c378a90	["api_keys","acme","ada"]	1798708697651	{}	2	You said: When are roses pruned?	\N
conv_01a2cb649a858e3162679010529991db	["api_keys","acme","ada"]	1798708697733	{}	2	\N	\N
\.


--
-- Data for Name: deliveries; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.deliveries (destination, id, type, seq, happened_at, due_at, held_by, held_until, failures, error) FROM stdin;
accounts	turn_01a2cb6496909e2cdee060e68a17f290	turn.billed	1	1798708696797	1798708698053	node_01a2cb6494a5d605173b675df9af574c	0	2	HTTP 503
accounts	turn_01a2cb649703f0df91fb4d0471d47f16	turn.billed	2	1798708696855	1798708698261	node_01a2cb6494a5d605173b675df9af574c	0	2	HTTP 503
accounts	evt_01a2cb6496e257d729d390185f99f78d	quota.threshold	1	1798708696797	1798708698326	node_01a2cb6494a5d605173b675df9af574c	0	2	HTTP 503
accounts	turn_01a2cb64975479ce8a6e57e92d39cf8c	turn.billed	3	1798708696927	1798708698259	node_01a2cb6494a5d605173b675df9af574c	0	2	HTTP 503
accounts	turn_01a2cb649777c5325f45912f12918db9	turn.billed	4	1798708696970	1798708698475	node_01a2cb6494a5d605173b675df9af574c	0	2	HTTP 503
accounts	turn_01a2cb6497e2035953d05ade33a2a4e7	turn.billed	5	1798708697595	1798708698101	node_01a2cb6494a5d605173b675df9af574c	0	1	HTTP 503
accounts	turn_01a2cb649a134b465f4dca7a24e7e0f1	turn.billed	6	1798708697640	1798708698044	node_01a2cb6494a5d605173b675df9af574c	0	1	HTTP 503
accounts	turn_01a2cb649a3c38f906d5d5d30269b6df	turn.billed	7	1798708697685	1798708698115	node_01a2cb6494a5d605173b675df9af574c	0	1	HTTP 503
accounts	turn_01a2cb649a8b8b5e349695249fb72551	turn.billed	8	1798708697751	1798708698159	node_01a2cb6494a5d605173b675df9af574c	0	1	HTTP 503
\.


--
-- Data for Name: destinations; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.destinations (name, configured, events, bills_place, events_place) FROM stdin;
accounts	1	turn.billed quota.threshold quota.exhausted	8	1
\.


--
-- Data for Name: events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.events (seq, id, type, created_at, data) FROM stdin;
1	evt_01a2cb6496e257d729d390185f99f78d	quota.threshold	1798708696797	{"name":"allowance","scope":"user","unit":"turns","realm":"api_keys","org":"acme","user":"ada","key_id":null,"period_start":null,"refills_at":null,"bill_id":"turn_01a2cb6496909e2cdee060e68a17f290","threshold":1,"limit":100,"spent":1,"remaining":99}
\.


--
-- Data for Name: files; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.files (id, owner, provider, purpose, created_at, expires_at, body) FROM stdin;
file-1f5fcc8c-f6d4-4821-8ddb-157961e056a8	["api_keys","acme","ada"]	sim	user_data	1798708696962	\N	{"id":"file-1f5fcc8c-f6d4-4821-8ddb-157961e056a8","object":"file","bytes":15,"filename":"pruning.txt","purpose":"user_data","created_at":1798708696,"expires_at":null}
\.


--
-- Data for Name: item_links; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.item_links (owner, hash, previous, item) FROM stdin;
["api_keys","acme","ada"]	aTUY_G8MJYzt0lqi4SPTg7ft0JB0FX5yL9CIVsrRsQs	\N	aTUY_G8MJYzt0lqi4SPTg7ft0JB0FX5yL9CIVsrRsQs
["api_keys","acme","ada"]	enhTvCUQdXyQX1HNUpcamDFB8J957beeH13W1ZH4gGM	\N	enhTvCUQdXyQX1HNUpcamDFB8J957beeH13W1ZH4gGM
["api_keys","acme","ada"]	dlN1Mt_aMHfr3S2sCSJHOPWIQ9zKM9QyEbVOJkrJD98	enhTvCUQdXyQX1HNUpcamDFB8J957beeH13W1ZH4gGM	Dv0ugK9X8Q9slORcKpPZOwNeXma0hhAwMMsqATSoOYY
["api_keys","acme","ada"]	Sz9YuR0gr80f-crZiUXza8cxx9eRga-0xb2CmKiDUjE	\N	Sz9YuR0gr80f-crZiUXza8cxx9eRga-0xb2CmKiDUjE
["api_keys","acme","ada"]	Os-xvw-pbtcmulT-JZ74U5os6UXdRZZLTK9_3H78qr8	\N	Os-xvw-pbtcmulT-JZ74U5os6UXdRZZLTK9_3H78qr8
["api_keys","acme","ada"]	BmXf-A_F1_zDJn1jNc0GxYxkOjfjwUBD5fk2oG3LFFM	\N	BmXf-A_F1_zDJn1jNc0GxYxkOjfjwUBD5fk2oG3LFFM
["api_keys","acme","ada"]	DhyLGrMMTExl5WMt83SmemiB_KMxSRxf4oaXkdnKD04	\N	DhyLGrMMTExl5WMt83SmemiB_KMxSRxf4oaXkdnKD04
["api_keys","acme","ada"]	1WO3SBdGw9srsApSzcwInrytKE4irVzceH_3BJHg-tE	\N	1WO3SBdGw9srsApSzcwInrytKE4irVzceH_3BJHg-tE
["api_keys","acme","ada"]	EPTtKDvPyf_NAGl0zkNHpQdldzGaVcfeT84U3LDD0MQ	\N	EPTtKDvPyf_NAGl0zkNHpQdldzGaVcfeT84U3LDD0MQ
["api_keys","acme","ada"]	diPOV8ELiNRlEpTWBqhg9uE8THxsQOA-P1e1Y5XwF5Q	EPTtKDvPyf_NAGl0zkNHpQdldzGaVcfeT84U3LDD0MQ	uc9v225Rc-0nU6lIqbjeQNByiBFKQng-bH0ys-bR_lc
["api_keys","acme","ada"]	pW2YP4gkX1CBV81gLoPhkvpjoBBsGI7Ji4A_cvE3bi0	\N	pW2YP4gkX1CBV81gLoPhkvpjoBBsGI7Ji4A_cvE3bi0
["api_keys","acme","ada"]	L1mWjU1LwrQH79dfMc0_aLGcaHnewOfcElPcuV_BB0c	\N	L1mWjU1LwrQH79dfMc0_aLGcaHnewOfcElPcuV_BB0c
["api_keys","acme","ada"]	E2n6naQct8k-X4VTf3O1m51-WpzACmHBGitv2Vh_DYY	L1mWjU1LwrQH79dfMc0_aLGcaHnewOfcElPcuV_BB0c	K1dINj1n943HUabhqXU_qrfWQNTZ49obGDRQztGdJNQ
["api_keys","acme","ada"]	AC905-AJl4Os0iYMOD3blJOZsAEl7fNx02dQXdmJM9Q	E2n6naQct8k-X4VTf3O1m51-WpzACmHBGitv2Vh_DYY	hyA3X4e7CLh5B0UMrmcFHUHQqjM93WJkcmiBdALP5Aw
\.


--
-- Data for Name: items; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.items (owner, hash, item_id, saved_at, json) FROM stdin;
["api_keys","acme","ada"]	aTUY_G8MJYzt0lqi4SPTg7ft0JB0FX5yL9CIVsrRsQs	\N	1798708696797	{"type":"message","role":"user","content":"I am Zoë"}
["api_keys","acme","ada"]	enhTvCUQdXyQX1HNUpcamDFB8J957beeH13W1ZH4gGM	rs_01a2cb6496c92da3352c06fb6c61bee0	1798708696797	{"id":"rs_01a2cb6496c92da3352c06fb6c61bee0","type":"reasoning","summary":[{"type":"summary_text","text":"A greeting."}]}
["api_keys","acme","ada"]	Dv0ugK9X8Q9slORcKpPZOwNeXma0hhAwMMsqATSoOYY	msg_01a2cb6496ca1796f8d2560175aa0b28	1798708696797	{"id":"msg_01a2cb6496ca1796f8d2560175aa0b28","type":"message","role":"assistant","content":[{"type":"output_text","text":"Hello, Zoë 🌹","annotations":[],"logprobs":[]}],"status":"completed"}
["api_keys","acme","ada"]	Sz9YuR0gr80f-crZiUXza8cxx9eRga-0xb2CmKiDUjE	\N	1798708696855	{"type":"message","role":"user","content":"Go on"}
["api_keys","acme","ada"]	Os-xvw-pbtcmulT-JZ74U5os6UXdRZZLTK9_3H78qr8	msg_01a2cb6497141e193116ea95595bbe01	1798708696855	{"id":"msg_01a2cb6497141e193116ea95595bbe01","type":"message","role":"assistant","content":[{"type":"output_text","text":"You said: Go on","annotations":[],"logprobs":[]}],"status":"completed"}
["api_keys","acme","ada"]	BmXf-A_F1_zDJn1jNc0GxYxkOjfjwUBD5fk2oG3LFFM	\N	1798708696926	{"type":"message","role":"user","content":"About roses"}
["api_keys","acme","ada"]	DhyLGrMMTExl5WMt83SmemiB_KMxSRxf4oaXkdnKD04	msg_01a2cb64975baf32c476c3e0eec15e22	1798708696926	{"id":"msg_01a2cb64975baf32c476c3e0eec15e22","type":"message","role":"assistant","content":[{"type":"output_text","text":"You said: About roses","annotations":[],"logprobs":[]}],"status":"completed"}
["api_keys","acme","ada"]	1WO3SBdGw9srsApSzcwInrytKE4irVzceH_3BJHg-tE	\N	1798708697595	{"type":"message","role":"user","content":"Water the roses"}
["api_keys","acme","ada"]	EPTtKDvPyf_NAGl0zkNHpQdldzGaVcfeT84U3LDD0MQ	mcpl_twe350ea9cfd784fc8be050f2e6d7d10640	1798708697595	{"id":"mcpl_twe350ea9cfd784fc8be050f2e6d7d10640","type":"mcp_list_tools","server_label":"garden","tools":[{"annotations":{"read_only":false},"description":"Waters the roses","input_schema":{"type":"object","properties":{}},"name":"water"}]}
["api_keys","acme","ada"]	uc9v225Rc-0nU6lIqbjeQNByiBFKQng-bH0ys-bR_lc	mcpr_tw6c528f09e929477ba01469bea0089ed70	1798708697595	{"id":"mcpr_tw6c528f09e929477ba01469bea0089ed70","type":"mcp_approval_request","arguments":"{}","name":"water","server_label":"garden"}
["api_keys","acme","ada"]	pW2YP4gkX1CBV81gLoPhkvpjoBBsGI7Ji4A_cvE3bi0	\N	1798708697640	{"type":"mcp_approval_response","approval_request_id":"mcpr_tw6c528f09e929477ba01469bea0089ed70","approve":true}
["api_keys","acme","ada"]	L1mWjU1LwrQH79dfMc0_aLGcaHnewOfcElPcuV_BB0c	mcpl_twadba2b3278254dfe8a605321eca2e63e0	1798708697640	{"id":"mcpl_twadba2b3278254dfe8a605321eca2e63e0","type":"mcp_list_tools","server_label":"garden","tools":[{"annotations":{"read_only":false},"description":"Waters the roses","input_schema":{"type":"object","properties":{}},"name":"water"}]}
["api_keys","acme","ada"]	K1dINj1n943HUabhqXU_qrfWQNTZ49obGDRQztGdJNQ	mcp_tw3054571b87c3455b9f36c40c71114eab0	1798708697640	{"id":"mcp_tw3054571b87c3455b9f36c40c71114eab0","type":"mcp_call","status":"completed","approval_request_id":"mcpr_tw6c528f09e929477ba01469bea0089ed70","arguments":"{}","name":"water","server_label":"garden","error":null,"output":"Watered."}
["api_keys","acme","ada"]	hyA3X4e7CLh5B0UMrmcFHUHQqjM93WJkcmiBdALP5Aw	msg_01a2cb649a27736f517b4ecf73bce69e	1798708697640	{"id":"msg_01a2cb649a27736f517b4ecf73bce69e","type":"message","role":"assistant","content":[{"type":"output_text","text":"They are watered.","annotations":[],"logprobs":[]}],"status":"completed"}
\.


--
-- Data for Name: knowledge_indexes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.knowledge_indexes (id, held_until) FROM stdin;
3d9eaaee56f2e9030294931320288b23	1798709356444
\.


--
-- Data for Name: knowledge_passages; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.knowledge_passages (index_id, "position", path, title, text, heading, body) FROM stdin;
3d9eaaee56f2e9030294931320288b23	0	roses.md	Roses	Roses\n\nRoses are pruned in March.	roses	roses pruned march
\.


--
-- Data for Name: migrations; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.migrations (name, applied_at) FROM stdin;
ledger	1798708695985
quotas	1798708696026
credentials	1798708696038
delivery	1798708696051
reports	1798708696064
responses	1798708696068
registry	1798708696090
cluster	1798708696103
conversations	1798708696110
tools	1798708696130
knowledge	1798708696154
files	1798708696173
queries	1798708696187
\.


--
-- Data for Name: nodes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.nodes (id, renewed_at, lease_ends_at) FROM stdin;
node_01a2cb6494a5d605173b675df9af574c	1798708696235	1798708726235
\.


--
-- Data for Name: open_turns; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.open_turns (id, node, entry) FROM stdin;
turn_01a2cb649afffea7ffc9582d78fccb1d	node_01a2cb6494a5d605173b675df9af574c	{"head":{"id":"turn_01a2cb649afffea7ffc9582d78fccb1d","operation":"responses","transport":"http","session_id":null,"turn":null,"response_id":"resp_01a2cb649aff795fb917138a210275ff","realm":"api_keys","org":null,"user":"admin","key_id":"key_69a5265506c94c77b787a7d7","requested_model":"sim/m","started_at":"2026-12-31T09:18:17.855Z","metadata":{},"request_metadata":{}},"owner":"[\\"api_keys\\",null,\\"admin\\"]","target":{"provider":"sim","providerType":"compatible","model":"m"},"estimatedInputTokens":4,"holds":"[{\\"account\\":{\\"name\\":\\"allowance\\",\\"scope\\":\\"user\\",\\"unit\\":\\"turns\\",\\"period\\":null,\\"refill\\":\\"reset\\",\\"topUp\\":null,\\"subject\\":{\\"realm\\":\\"api_keys\\",\\"user\\":\\"admin\\"},\\"limit\\":\\"100\\",\\"alerts\\":[1,100]},\\"amount\\":\\"1\\"}]"}
\.


--
-- Data for Name: quota_balances; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.quota_balances (quota, unit, scope, subject, period_start, configured_limit, own_limit, credit, spent, reserved) FROM stdin;
allowance	turns	user	{"realm":"api_keys","org":"acme","user":"ada"}	1798708696721	100	\N	0	8	0
plan	usd	org	{"org":"acme"}	1798708696721	50000000000	75000000000	25000000000	315700	0
allowance	turns	user	{"realm":"api_keys","user":"admin"}	1798708697855	100	\N	0	0	1
\.


--
-- Data for Name: quota_credits; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.quota_credits (quota, id, subject, amount, created_at) FROM stdin;
plan	invoice-1	{"org":"acme"}	25000000000	1798708697031
\.


--
-- Data for Name: registry_changes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.registry_changes (revision, provider, org, changed_at, action, actor, detail) FROM stdin;
1	added		1798708696992	provider.created	{"realm":"api_keys","user":"admin","key_id":"key_69a5265506c94c77b787a7d7"}	{"api":"chat","base_url":"http://127.0.0.1:44653/v1","api_key":"[hidden]"}
2	sim	acme	1798708697018	org_key.set	{"realm":"api_keys","user":"admin","key_id":"key_69a5265506c94c77b787a7d7"}	{}
\.


--
-- Data for Name: registry_entries; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.registry_entries (provider, org, sealed, created_revision, changed_at) FROM stdin;
added		KjEaufbOEY4b9MhjW8TYoLXXC8t/MxykrYbABiBA8XAyWNgngWgVQyIn4O6t0szyBvBnNvEAnmCtYAM7xw8hhFkGVlHJNJQkioUSoqdTzXO1Yc2wiODtgXvsOICrDnNipUnMnN7HqPQp3X52IHiNeQdj5V3eSDH4YKdR3JwIvOWC+cU=	1	1798708696992
sim	acme	2MTzmuAgeKtsUdPf+lHbtsued/HySdKD/MZAeIUqD+etHAuK3ep/BKADEsc6	2	1798708697018
\.


--
-- Data for Name: responses; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.responses (id, owner, parent_id, provider, model, context_tokens, input_link, output_link, response, created_at, conversation_id) FROM stdin;
resp_01a2cb649685079087153bf58efaec1e	["api_keys","acme","ada"]	\N	sim	m	13	aTUY_G8MJYzt0lqi4SPTg7ft0JB0FX5yL9CIVsrRsQs	dlN1Mt_aMHfr3S2sCSJHOPWIQ9zKM9QyEbVOJkrJD98	{"object":"response","created_at":1798708696,"completed_at":1798708696,"status":"completed","incomplete_details":null,"model":"m","previous_response_id":null,"instructions":null,"output":[],"error":null,"tools":[],"tool_choice":"auto","truncation":"disabled","parallel_tool_calls":true,"text":{"format":{"type":"text"}},"top_p":1,"presence_penalty":0,"frequency_penalty":0,"top_logprobs":0,"temperature":1,"reasoning":null,"usage":{"input_tokens":6,"input_tokens_details":{"cached_tokens":0,"cache_write_tokens":0},"output_tokens":7,"output_tokens_details":{"reasoning_tokens":3},"total_tokens":13},"max_output_tokens":null,"max_tool_calls":null,"store":true,"background":false,"service_tier":"default","metadata":{"trip":"1"},"safety_identifier":null,"prompt_cache_key":null,"id":"resp_01a2cb649685079087153bf58efaec1e"}	1798708696797	\N
resp_01a2cb6496fbe53765fd14245d855887	["api_keys","acme","ada"]	resp_01a2cb649685079087153bf58efaec1e	sim	m	24	Sz9YuR0gr80f-crZiUXza8cxx9eRga-0xb2CmKiDUjE	Os-xvw-pbtcmulT-JZ74U5os6UXdRZZLTK9_3H78qr8	{"object":"response","created_at":1798708696,"completed_at":1798708696,"status":"completed","incomplete_details":null,"model":"m","previous_response_id":"resp_01a2cb649685079087153bf58efaec1e","instructions":null,"output":[],"error":null,"tools":[],"tool_choice":"auto","truncation":"disabled","parallel_tool_calls":true,"text":{"format":{"type":"text"}},"top_p":1,"presence_penalty":0,"frequency_penalty":0,"top_logprobs":0,"temperature":1,"reasoning":null,"usage":{"input_tokens":20,"input_tokens_details":{"cached_tokens":14,"cache_write_tokens":0},"output_tokens":4,"output_tokens_details":{"reasoning_tokens":0},"total_tokens":24},"max_output_tokens":null,"max_tool_calls":null,"store":true,"background":false,"service_tier":"default","metadata":{},"safety_identifier":null,"prompt_cache_key":null,"id":"resp_01a2cb6496fbe53765fd14245d855887"}	1798708696855	\N
resp_01a2cb64974c1dc1d64f6954193870bd	["api_keys","acme","ada"]	\N	sim	m	13	BmXf-A_F1_zDJn1jNc0GxYxkOjfjwUBD5fk2oG3LFFM	DhyLGrMMTExl5WMt83SmemiB_KMxSRxf4oaXkdnKD04	{"object":"response","created_at":1798708696,"completed_at":1798708696,"status":"completed","incomplete_details":null,"model":"m","previous_response_id":null,"instructions":null,"output":[],"error":null,"tools":[],"tool_choice":"auto","truncation":"disabled","parallel_tool_calls":true,"text":{"format":{"type":"text"}},"top_p":1,"presence_penalty":0,"frequency_penalty":0,"top_logprobs":0,"temperature":1,"reasoning":null,"usage":{"input_tokens":7,"input_tokens_details":{"cached_tokens":0,"cache_write_tokens":0},"output_tokens":6,"output_tokens_details":{"reasoning_tokens":0},"total_tokens":13},"max_output_tokens":null,"max_tool_calls":null,"store":true,"background":false,"service_tier":"default","metadata":{},"safety_identifier":null,"prompt_cache_key":null,"id":"resp_01a2cb64974c1dc1d64f6954193870bd","conversation":{"id":"conv_01a2cb649734cb50c3bd72338b9c08a1"}}	1798708696926	conv_01a2cb649734cb50c3bd72338b9c08a1
resp_01a2cb6497d8ba447d7d44efe70eb74f	["api_keys","acme","ada"]	\N	sim	m	9	1WO3SBdGw9srsApSzcwInrytKE4irVzceH_3BJHg-tE	diPOV8ELiNRlEpTWBqhg9uE8THxsQOA-P1e1Y5XwF5Q	{"object":"response","created_at":1798708697,"completed_at":1798708697,"status":"completed","incomplete_details":null,"model":"m","previous_response_id":null,"instructions":null,"output":[],"error":null,"tools":[{"allowed_tools":null,"require_approval":null,"server_description":null,"server_url":null,"type":"mcp","server_label":"garden","headers":null}],"tool_choice":"auto","truncation":"disabled","parallel_tool_calls":true,"text":{"format":{"type":"text"}},"top_p":1,"presence_penalty":0,"frequency_penalty":0,"top_logprobs":0,"temperature":1,"reasoning":null,"usage":{"input_tokens":8,"input_tokens_details":{"cached_tokens":0,"cache_write_tokens":0},"output_tokens":1,"output_tokens_details":{"reasoning_tokens":0},"total_tokens":9},"max_output_tokens":null,"max_tool_calls":null,"store":true,"background":false,"service_tier":"default","metadata":{},"safety_identifier":null,"prompt_cache_key":null,"id":"resp_01a2cb6497d8ba447d7d44efe70eb74f"}	1798708697595	\N
resp_01a2cb649a0ee75750f31e0b803a5b99	["api_keys","acme","ada"]	resp_01a2cb6497d8ba447d7d44efe70eb74f	sim	m	24	pW2YP4gkX1CBV81gLoPhkvpjoBBsGI7Ji4A_cvE3bi0	AC905-AJl4Os0iYMOD3blJOZsAEl7fNx02dQXdmJM9Q	{"object":"response","created_at":1798708697,"completed_at":1798708697,"status":"completed","incomplete_details":null,"model":"m","previous_response_id":"resp_01a2cb6497d8ba447d7d44efe70eb74f","instructions":null,"output":[],"error":null,"tools":[{"allowed_tools":null,"require_approval":null,"server_description":null,"server_url":null,"type":"mcp","server_label":"garden","headers":null}],"tool_choice":"auto","truncation":"disabled","parallel_tool_calls":true,"text":{"format":{"type":"text"}},"top_p":1,"presence_penalty":0,"frequency_penalty":0,"top_logprobs":0,"temperature":1,"reasoning":null,"usage":{"input_tokens":19,"input_tokens_details":{"cached_tokens":13,"cache_write_tokens":0},"output_tokens":5,"output_tokens_details":{"reasoning_tokens":0},"total_tokens":24},"max_output_tokens":null,"max_tool_calls":null,"store":true,"background":false,"service_tier":"default","metadata":{},"safety_identifier":null,"prompt_cache_key":null,"id":"resp_01a2cb649a0ee75750f31e0b803a5b99"}	1798708697640	\N
\.


--
-- Data for Name: tool_approvals; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.tool_approvals (id, destination, expires_at, answered_at) FROM stdin;
uYsEJPvVVhWjR9tdTWPLfyfxddv6wXzGFb2G4l11xH8	U487qiPy0CPPRRLpq5lHkNNMlYWKQgnLSgHVn_6YmOM	4952308697591	1798708697624
\.


--
-- Data for Name: tool_decisions; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.tool_decisions (id, created_at, owner, org, user_id, response_id, server, tool, decision, body) FROM stdin;
dec_01a2cb6499f344b76485a5c27cedfb660000	1798708697591	["api_keys","acme","ada"]	acme	ada	resp_01a2cb6497d8ba447d7d44efe70eb74f	garden	water	asked	{"id":"dec_01a2cb6499f344b76485a5c27cedfb660000","created_at":"2026-12-31T09:18:17.591Z","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","turn_id":"turn_01a2cb6497e2035953d05ade33a2a4e7","response_id":"resp_01a2cb6497d8ba447d7d44efe70eb74f","server":"garden","tool":"water","decision":"asked","rule":"server","approval":"uYsEJPvVVhWjR9tdTWPLfyfxddv6wXzGFb2G4l11xH8","reason":null,"arguments":"{}"}
dec_01a2cb649a16831113d6048717bb02570000	1798708697624	["api_keys","acme","ada"]	acme	ada	resp_01a2cb649a0ee75750f31e0b803a5b99	garden	water	approved	{"id":"dec_01a2cb649a16831113d6048717bb02570000","created_at":"2026-12-31T09:18:17.624Z","realm":"api_keys","org":"acme","user":"ada","key_id":"key_d14454f4d91aae00d207119a","turn_id":"turn_01a2cb649a134b465f4dca7a24e7e0f1","response_id":"resp_01a2cb649a0ee75750f31e0b803a5b99","server":"garden","tool":"water","decision":"approved","rule":"user","approval":"uYsEJPvVVhWjR9tdTWPLfyfxddv6wXzGFb2G4l11xH8","reason":null,"arguments":"{}"}
\.


--
-- Name: bills_seq_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.bills_seq_seq', 8, true);


--
-- Name: events_seq_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.events_seq_seq', 1, true);


--
-- Name: a2a_tasks a2a_tasks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.a2a_tasks
    ADD CONSTRAINT a2a_tasks_pkey PRIMARY KEY (id);


--
-- Name: api_keys api_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (id);


--
-- Name: assistant_records assistant_records_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.assistant_records
    ADD CONSTRAINT assistant_records_pkey PRIMARY KEY (id);


--
-- Name: assistant_switches assistant_switches_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.assistant_switches
    ADD CONSTRAINT assistant_switches_pkey PRIMARY KEY (name);


--
-- Name: bills bills_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.bills
    ADD CONSTRAINT bills_id_key UNIQUE (id);


--
-- Name: bills bills_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.bills
    ADD CONSTRAINT bills_pkey PRIMARY KEY (seq);


--
-- Name: changes changes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (topic);


--
-- Name: client_secrets client_secrets_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.client_secrets
    ADD CONSTRAINT client_secrets_pkey PRIMARY KEY (id);


--
-- Name: conversation_items conversation_items_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.conversation_items
    ADD CONSTRAINT conversation_items_pkey PRIMARY KEY (conversation_id, "position");


--
-- Name: conversation_turns conversation_turns_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.conversation_turns
    ADD CONSTRAINT conversation_turns_pkey PRIMARY KEY (conversation_id, "position");


--
-- Name: conversations conversations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.conversations
    ADD CONSTRAINT conversations_pkey PRIMARY KEY (id);


--
-- Name: deliveries deliveries_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (destination, id);


--
-- Name: destinations destinations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.destinations
    ADD CONSTRAINT destinations_pkey PRIMARY KEY (name);


--
-- Name: events events_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_id_key UNIQUE (id);


--
-- Name: events events_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (seq);


--
-- Name: files files_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.files
    ADD CONSTRAINT files_pkey PRIMARY KEY (id);


--
-- Name: item_links item_links_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.item_links
    ADD CONSTRAINT item_links_pkey PRIMARY KEY (owner, hash);


--
-- Name: items items_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.items
    ADD CONSTRAINT items_pkey PRIMARY KEY (owner, hash);


--
-- Name: knowledge_indexes knowledge_indexes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.knowledge_indexes
    ADD CONSTRAINT knowledge_indexes_pkey PRIMARY KEY (id);


--
-- Name: knowledge_passages knowledge_passages_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.knowledge_passages
    ADD CONSTRAINT knowledge_passages_pkey PRIMARY KEY (index_id, "position");


--
-- Name: migrations migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (name);


--
-- Name: nodes nodes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);


--
-- Name: open_turns open_turns_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.open_turns
    ADD CONSTRAINT open_turns_pkey PRIMARY KEY (id);


--
-- Name: quota_balances quota_balances_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.quota_balances
    ADD CONSTRAINT quota_balances_pkey PRIMARY KEY (quota, unit, scope, subject);


--
-- Name: quota_credits quota_credits_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.quota_credits
    ADD CONSTRAINT quota_credits_pkey PRIMARY KEY (quota, id);


--
-- Name: registry_changes registry_changes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.registry_changes
    ADD CONSTRAINT registry_changes_pkey PRIMARY KEY (revision);


--
-- Name: registry_entries registry_entries_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.registry_entries
    ADD CONSTRAINT registry_entries_pkey PRIMARY KEY (provider, org);


--
-- Name: responses responses_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.responses
    ADD CONSTRAINT responses_pkey PRIMARY KEY (id);


--
-- Name: tool_approvals tool_approvals_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tool_approvals
    ADD CONSTRAINT tool_approvals_pkey PRIMARY KEY (id);


--
-- Name: tool_decisions tool_decisions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.tool_decisions
    ADD CONSTRAINT tool_decisions_pkey PRIMARY KEY (id);


--
-- Name: a2a_tasks_by_age; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX a2a_tasks_by_age ON public.a2a_tasks USING btree (updated_at);


--
-- Name: a2a_tasks_by_conversation; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX a2a_tasks_by_conversation ON public.a2a_tasks USING btree (conversation_id);


--
-- Name: a2a_tasks_by_owner; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX a2a_tasks_by_owner ON public.a2a_tasks USING btree (owner, updated_at, id);


--
-- Name: api_keys_by_age; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX api_keys_by_age ON public.api_keys USING btree (created_at, id);


--
-- Name: assistant_records_by_age; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX assistant_records_by_age ON public.assistant_records USING btree (kind, created_at, id);


--
-- Name: assistant_records_by_conversation; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX assistant_records_by_conversation ON public.assistant_records USING btree (conversation_id, kind);


--
-- Name: assistant_records_by_owner; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX assistant_records_by_owner ON public.assistant_records USING btree (owner);


--
-- Name: bills_by_org; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX bills_by_org ON public.bills USING btree (org, seq) WHERE (org IS NOT NULL);


--
-- Name: bills_by_owner; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX bills_by_owner ON public.bills USING btree (owner, seq);


--
-- Name: bills_by_response; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX bills_by_response ON public.bills USING btree (response_id, seq) WHERE (response_id IS NOT NULL);


--
-- Name: bills_by_session; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX bills_by_session ON public.bills USING btree (session_id, seq) WHERE (session_id IS NOT NULL);


--
-- Name: bills_by_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX bills_by_time ON public.bills USING btree (ended_at);


--
-- Name: client_secrets_by_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX client_secrets_by_expiry ON public.client_secrets USING btree (expires_at);


--
-- Name: client_secrets_by_maker; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX client_secrets_by_maker ON public.client_secrets USING btree (maker, expires_at);


--
-- Name: conversation_items_by_id; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX conversation_items_by_id ON public.conversation_items USING btree (conversation_id, id);


--
-- Name: conversations_by_alias; Type: INDEX; Schema: public; Owner: -
--

CREATE UNIQUE INDEX conversations_by_alias ON public.conversations USING btree (owner, alias) WHERE (alias IS NOT NULL);


--
-- Name: conversations_by_owner; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX conversations_by_owner ON public.conversations USING btree (owner, id);


--
-- Name: deliveries_by_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX deliveries_by_due ON public.deliveries USING btree (destination, due_at, seq);


--
-- Name: files_by_owner; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX files_by_owner ON public.files USING btree (owner, created_at, id);


--
-- Name: item_links_by_item; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX item_links_by_item ON public.item_links USING btree (owner, item);


--
-- Name: item_links_by_previous; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX item_links_by_previous ON public.item_links USING btree (owner, previous);


--
-- Name: items_by_id; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX items_by_id ON public.items USING btree (owner, item_id) WHERE (item_id IS NOT NULL);


--
-- Name: knowledge_passages_by_word; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX knowledge_passages_by_word ON public.knowledge_passages USING gin (words);


--
-- Name: registry_changes_by_provider; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX registry_changes_by_provider ON public.registry_changes USING btree (provider, revision);


--
-- Name: responses_by_age; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX responses_by_age ON public.responses USING btree (created_at);


--
-- Name: responses_by_conversation; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX responses_by_conversation ON public.responses USING btree (conversation_id) WHERE (conversation_id IS NOT NULL);


--
-- Name: responses_by_input; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX responses_by_input ON public.responses USING btree (owner, input_link);


--
-- Name: responses_by_output; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX responses_by_output ON public.responses USING btree (owner, output_link);


--
-- Name: tool_approvals_by_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX tool_approvals_by_expiry ON public.tool_approvals USING btree (expires_at);


--
-- Name: tool_decisions_by_age; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX tool_decisions_by_age ON public.tool_decisions USING btree (created_at, id);


--
-- Name: tool_decisions_by_response; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX tool_decisions_by_response ON public.tool_decisions USING btree (response_id);


--
-- Name: tool_decisions_by_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX tool_decisions_by_user ON public.tool_decisions USING btree (user_id, created_at);


--
-- Name: deliveries deliveries_destination_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_destination_fkey FOREIGN KEY (destination) REFERENCES public.destinations(name) ON UPDATE CASCADE ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--

\unrestrict 6SG05TIrjPMocYEGuffDI7aVZ1SGq2u1dubW1W2VpWemy4cnxe0PQkdoSrVC4d0

