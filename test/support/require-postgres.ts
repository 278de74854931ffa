import { beforeEach, inject } from "vitest";
import { lacks } from "./needs.ts";

// Without its server, the PostgreSQL suite would fall back to SQLite and pass.
beforeEach(({ skip }) => skip(lacks("PostgreSQL", inject("postgres"))));
