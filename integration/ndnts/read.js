// Reads FLIC collections as docs/ndn-encoding.md describes, and checks every
// size and digest in them. It holds each file in memory, and prints a line of
// the TLV types that its manifests have.
//
//   node read.js KEY NAME OUTPUT [NAME OUTPUT]...

import { createHash } from "node:crypto";
import { writeFileSync, writeSync } from "node:fs";
import { consume } from "@ndn/endpoint";
import { AltUri, Keyword, Version } from "@ndn/naming-convention2";
import { Component, FwHint, ImplicitDigest, Interest, Name } from "@ndn/packet";
import { Encoder, NNI } from "@ndn/tlv";
import { connect, trust } from "./client.js";
import { decodeManifest, met, T } from "./manifest.js";

/** @import { Data, Verifier } from "@ndn/packet" */
/** @import { Claim, Hash, NcDef, Pointer } from "./manifest.js" */

/**
 * @typedef {NcDef & {next: bigint}} Constructor An NcDef and its implicit segment counter.
 * @typedef {{constructors: Map<number, Constructor>, locators: Name[][]}} Scope What a node inherits, nearest first.
 * @typedef {{data: Data, name: Name, hint: Name[]}} Answer A packet, and how it was asked for.
 */

const manifestType = 1024;
const retx = 4;

/**
 * @param {Hash} hash
 * @param {Uint8Array} bytes
 */
function matches({ algorithm, value }, bytes) {
  return createHash(algorithm).update(bytes).digest().subarray(0, value.length).equals(value);
}

/**
 * Joins the parts, and checks what is claimed of them.
 * @param {Claim} claim
 * @param {Uint8Array[]} parts
 */
function checked({ size, digest }, parts) {
  const bytes = Buffer.concat(parts);
  if (size !== undefined && size !== bytes.length) {
    throw new Error(`a manifest claims ${size} bytes, and leads to ${bytes.length}`);
  }
  if (digest && !matches(digest, bytes)) {
    throw new Error("a manifest's digest does not match its data");
  }
  return bytes;
}

/**
 * @param {Constructor} nc
 * @param {bigint | undefined} segment
 * @param {Answer} parent
 */
function construct(nc, segment, parent) {
  switch (nc.schema) {
    case T.SegmentedSchema:
      segment ??= nc.next;
      nc.next = segment + 1n;
      return new Name(nc.name).append(new Component(Number(nc.suffixType), Encoder.encode(NNI(segment))));
    case T.InterestDerived:
      return parent.name;
    case T.DataDerived:
      return parent.data.name;
    default:
      return nc.name ?? new Name();
  }
}

/**
 * Asks for a packet with each hint in turn. A name of its own goes without the digest, so
 * that any cache can answer, until that brings the wrong packet.
 * @param {Name} name
 * @param {boolean} ownName
 * @param {Pointer} pointer
 * @param {Name[][]} hints
 * @param {number[]} flags
 * @returns {Promise<Answer>}
 */
async function follow(name, ownName, { hash }, hints, flags) {
  const errors = [];
  for (const hint of hints) {
    /** @param {Name} asked */
    const ask = (asked) => {
      const interest = new Interest(asked);
      interest.fwHint = hint.length > 0 ? new FwHint(hint) : undefined;
      interest.canBePrefix = flags.includes(T.CanBePrefix);
      interest.mustBeFresh = flags.includes(T.MustBeFresh);
      return consume(interest, { retx });
    };
    try {
      let data = ownName ? await ask(name) : undefined;
      if (!data || !matches(hash, Encoder.encode(data))) {
        data = await ask(hash.algorithm === "sha256" ? name.append(ImplicitDigest, hash.value) : name);
      }
      if (!matches(hash, Encoder.encode(data))) {
        throw new Error("the packet's hash is not the pointer");
      }
      return { data, name, hint };
    } catch (err) {
      errors.push(err);
    }
  }
  throw new AggregateError(errors, `cannot fetch ${name} with hints ${hints.join("; ")}`);
}

/**
 * Returns the data at and below a manifest.
 * @param {Answer} manifest
 * @param {Scope} outer
 * @returns {Promise<Uint8Array>}
 */
async function walk(manifest, outer) {
  const node = decodeManifest(manifest.data.content);
  const scope = { constructors: new Map(outer.constructors), locators: [node.locators, ...outer.locators] };
  for (const def of node.defs) {
    scope.constructors.set(def.id, { ...def, next: 0n });
  }
  const groups = [];
  for (const group of node.groups) {
    const nc = scope.constructors.get(group.ncId);
    if (!nc) {
      throw new Error(`NcId ${group.ncId} is not defined`);
    }
    const located = [nc.locators, group.locators, ...scope.locators].filter((names) => names.length > 0);
    const inherited = manifest.hint.length > 0 ? manifest.hint : [manifest.name];
    const parts = [], leaves = [];
    for (const [index, pointer] of group.pointers.entries()) {
      const name = pointer.link ?? construct(nc, pointer.segment ?? (group.start === undefined ? undefined : group.start + BigInt(index)), manifest);
      const ownName = nc.schema === T.SegmentedSchema && !pointer.link;
      const child = await follow(name, ownName, pointer, located.length > 0 ? located : [name.length === 0 ? inherited : []], nc.flags);
      const isManifest = child.data.contentType === manifestType;
      parts.push(checked(pointer, [isManifest ? await walk(child, scope) : child.data.content]));
      if (!isManifest) {
        leaves.push(child.data.content);
      }
    }
    checked(group.leaf, leaves);
    groups.push(checked(group.subtree, parts));
  }
  return checked(node.subtree, groups);
}

/**
 * Returns the newest version of a collection.
 * @param {Name} collection
 * @param {Verifier} verifier
 */
async function read(collection, verifier) {
  const name = collection.append(Keyword, "flic");
  const data = await consume(new Interest(name, Interest.CanBePrefix, Interest.MustBeFresh), { retx, verifier });
  if (data.name.length !== name.length + 1 || !data.name.at(-1).is(Version) || data.contentType !== manifestType) {
    throw new Error(`${data.name} is not a root`);
  }
  const implicit = { id: 0, schema: T.HashSchema, locators: [], flags: [], next: 0n };
  return walk({ data, name, hint: [] }, { constructors: new Map([[0, implicit]]), locators: [] });
}

const [key, ...jobs] = process.argv.slice(2);
const verifier = await trust(key);
await connect();
for (let i = 0; i < jobs.length; i += 2) {
  writeFileSync(jobs[i + 1], await read(AltUri.parseName(jobs[i]), verifier));
  writeSync(1, `${[...met].join(" ")}\n`);
  met.clear();
}
process.exit(0);
