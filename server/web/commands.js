// Formats a search as a shell command. The request is a quoted here-document, in which the shell expands nothing.

import { searchPath } from "./api.js";

/** @import {SearchRequest} from "./wire.js" */

/**
 * @param {URL} server
 * @param {boolean} needsKey The command reads the key from `CULET_KEY`, and never contains it.
 * @param {string} collection Collection names need no shell quoting.
 * @param {SearchRequest} request
 */
export function commands(server, needsKey, collection, request) {
  const header = needsKey ? ' -H "Authorization: Bearer $CULET_KEY"' : "";
  const isPlaintext = server.protocol === "http:";
  const address = `${server.hostname}:${server.port || (isPlaintext ? 80 : 443)}`;
  return {
    curl: withHereDocument(
      `curl ${shellQuote(new URL(searchPath(collection), server).href)}${header} --data-binary @-`,
      request,
    ),
    grpcurl: withHereDocument(
      `grpcurl${isPlaintext ? " -plaintext" : ""}${header} -d @ ${shellQuote(address)} culet.v1.SearchService/Search`,
      {
        collection,
        query: asProtobuf(request),
      },
    ),
    CLI: withHereDocument(
      `culet query ${collection} --url ${shellQuote(`${server.protocol}//${address}`)} --request -`,
      request,
    ),
  };
}

/** @param {SearchRequest} request */
function asProtobuf(request) {
  const facets = request.facets.map((facet) => ({
    ...facet,
    interval: facet.interval?.toString(),
    calendar: facet.calendar && `CALENDAR_${facet.calendar.toUpperCase()}`,
    match: facet.match && "MATCH_ALL",
  }));
  return { ...request, highlight: request.highlight && { keys: request.highlight }, facets };
}

/** @param {string} text */
function shellQuote(text) {
  return /^[\w:/.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/**
 * @param {string} command
 * @param {object} body
 */
function withHereDocument(command, body) {
  return `${command} <<'JSON'\n${formatJson(body, "")}\nJSON\n`;
}

/**
 * JSON with one line for each key, and for each facet.
 * @param {object} object
 * @param {string} indent
 * @returns {string}
 */
function formatJson(object, indent) {
  const inner = `${indent}  `;
  const lines = Object.entries(object).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (key === "query") return `${inner}"query": ${formatJson(value, inner)}`;
    if (key !== "facets") return `${inner}"${key}": ${inline(value)}`;
    const facets = /** @type {object[]} */ (value).map((facet) => `\n${inner}  ${inline(facet)}`);
    return `${inner}"facets": [${facets.join(",")}\n${inner}]`;
  });
  return `{\n${lines.join(",\n")}\n${indent}}`;
}

/**
 * JSON on one line, with a space after each colon and comma.
 * @param {unknown} value
 */
function inline(value) {
  return JSON.stringify(value, null, 1).replace(/,\n */g, ", ").replace(/\n */g, "");
}
