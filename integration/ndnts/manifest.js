// The manifest grammar of docs/ndn-encoding.md. It shares nothing with the Go
// code, so that the tests show the page to be enough for a second reader.

import { Name } from "@ndn/packet";
import { Decoder } from "@ndn/tlv";

export const T = Object.freeze({
  SHA256: 1, Name: 7, MustBeFresh: 18, CanBePrefix: 33,
  Pad: 128, Manifest: 129, Vendor: 130, SecurityCtx: 131, Recipe: 132, Node: 133, SubtreeSize: 134,
  EncryptedNode: 135, SubtreeDigest: 136, AuthTag: 137, Locators: 138, NodeData: 139, Locator: 140,
  HashGroup: 141, ProtocolFlags: 142, NcDef: 143, LeafSize: 144, NcId: 145, LeafDigest: 146,
  HashSchema: 147, Size: 148, PrefixSchema: 149, SegmentedSchema: 151, InterestDerived: 153,
  DataDerived: 155, SuffixType: 157, GroupData: 159, StartSegmentId: 161, Ptrs: 163,
  AnnotatedPtrs: 165, PointerBlock: 167, Ptr: 169, SegmentId: 171, Link: 173, SHA512: 175,
});

/**
 * @typedef {{algorithm: "sha256" | "sha512", value: Uint8Array}} Hash
 * @typedef {{size?: number, digest?: Hash}} Claim What some run of data is said to be.
 * @typedef {{hash: Hash, size?: number, segment?: bigint, link?: Name}} Pointer
 * @typedef {{id: number, schema: number, name?: Name, suffixType?: number, locators: Name[], flags: number[]}} NcDef
 * @typedef {{ncId: number, start?: bigint, locators: Name[], leaf: Claim, subtree: Claim, pointers: Pointer[]}} HashGroup
 * @typedef {{subtree: Claim, locators: Name[], defs: NcDef[], groups: HashGroup[]}} Node
 */

/** @param {Uint8Array} bytes */
function elements(bytes) {
  const list = [];
  for (const decoder = new Decoder(bytes); !decoder.eof;) {
    list.push(decoder.read());
  }
  return list;
}

/**
 * The types of all the elements that have been decoded since it was last cleared.
 * @type {Set<number>}
 */
export const met = new Set();

/** The children of an element, checked against the types that its rule allows. */
class Fields {
  /**
   * @param {{value: Uint8Array} | undefined} parent
   * @param {number[]} once
   * @param {number[]} repeated
   */
  constructor(parent, once, repeated = []) {
    this.list = parent ? elements(parent.value) : [];
    for (const { type } of this.list) {
      met.add(type);
      if (once.includes(type) ? this.all(type).length > 1 : !repeated.includes(type) && (type % 2 === 1 || type <= 31)) {
        throw new Error(`type ${type} is repeated, or unknown and critical`);
      }
    }
  }

  /** @param {number[]} types */
  all(...types) {
    return this.list.filter(({ type }) => types.includes(type));
  }

  /** @param {number} type */
  get(type) {
    return this.all(type).at(0);
  }

  /** @param {number[]} types */
  oneOf(...types) {
    const found = this.all(...types);
    if (found.length !== 1) {
      throw new Error(`want one element of type ${types.join(" or ")}, found ${found.length}`);
    }
    return found[0];
  }

  locators() {
    return new Fields(this.get(T.Locators), [], [T.Locator]).all(T.Locator).map(nameIn);
  }

  /**
   * @param {number} sizeType
   * @param {number} digestType
   * @returns {Claim}
   */
  claim(sizeType, digestType) {
    const digest = this.get(digestType);
    return { size: this.get(sizeType)?.nni, digest: digest && hashIn(digest) };
  }
}

/** @param {Decoder.Tlv} parent */
function nameIn(parent) {
  return Decoder.decode(parent.value, Name);
}

/** @param {Decoder.Tlv} parent */
function hashIn(parent) {
  return hashValue(new Fields(parent, [T.SHA256, T.SHA512]).oneOf(T.SHA256, T.SHA512));
}

/**
 * @param {Decoder.Tlv} element
 * @returns {Hash}
 */
function hashValue({ type, length, value }) {
  if (type === T.SHA256 && length === 32) {
    return { algorithm: "sha256", value };
  }
  if (type === T.SHA512 && (length === 32 || length === 64)) {
    return { algorithm: "sha512", value };
  }
  throw new Error(`type ${type} of ${length} bytes is not a HashValue`);
}

/**
 * @param {Decoder.Tlv} element
 * @returns {NcDef}
 */
function ncDef(element) {
  const schemas = [T.HashSchema, T.PrefixSchema, T.SegmentedSchema, T.InterestDerived, T.DataDerived];
  const def = new Fields(element, [T.NcId, ...schemas]);
  const schema = def.oneOf(...schemas);
  const segmented = schema.type === T.SegmentedSchema;
  const named = segmented || schema.type === T.PrefixSchema;
  const fields = new Fields(schema, [T.Name, T.SuffixType, T.Locators, T.ProtocolFlags]);
  return {
    id: def.oneOf(T.NcId).nni,
    schema: schema.type,
    name: named ? new Name(fields.oneOf(T.Name).value) : undefined,
    suffixType: segmented ? fields.oneOf(T.SuffixType).nni : undefined,
    locators: fields.locators(),
    flags: new Fields(fields.get(T.ProtocolFlags), [T.CanBePrefix, T.MustBeFresh]).list.map(({ type }) => type),
  };
}

/**
 * @param {Decoder.Tlv} element
 * @returns {Pointer}
 */
function pointerBlock(element) {
  const block = new Fields(element, [T.Ptr, T.Size, T.SegmentId, T.Link], [T.Vendor]);
  const link = block.get(T.Link);
  return { hash: hashIn(block.oneOf(T.Ptr)), size: block.get(T.Size)?.nni, segment: block.get(T.SegmentId)?.nniBig, link: link && nameIn(link) };
}

/**
 * @param {Decoder.Tlv} element
 * @returns {HashGroup}
 */
function hashGroup(element) {
  const group = new Fields(element, [T.GroupData, T.Ptrs, T.AnnotatedPtrs]);
  const data = new Fields(group.get(T.GroupData),
    [T.NcId, T.LeafSize, T.LeafDigest, T.SubtreeSize, T.SubtreeDigest, T.StartSegmentId, T.Locators], [T.Vendor]);
  const list = group.oneOf(T.Ptrs, T.AnnotatedPtrs);
  return {
    ncId: data.get(T.NcId)?.nni ?? 0,
    start: data.get(T.StartSegmentId)?.nniBig,
    locators: data.locators(),
    leaf: data.claim(T.LeafSize, T.LeafDigest),
    subtree: data.claim(T.SubtreeSize, T.SubtreeDigest),
    pointers: list.type === T.Ptrs ?
      elements(list.value).filter(({ type }) => type !== T.Pad && type !== T.Vendor).map((e) => ({ hash: hashValue(e) })) :
      new Fields(list, [], [T.PointerBlock]).all(T.PointerBlock).map(pointerBlock),
  };
}

/**
 * Decodes the Content of a manifest.
 * @param {Uint8Array} content
 * @returns {Node}
 */
export function decodeManifest(content) {
  const outer = new Fields({ value: content }, [T.Manifest]).oneOf(T.Manifest);
  const manifest = new Fields(outer, [T.SecurityCtx, T.Node, T.EncryptedNode, T.AuthTag]);
  if (manifest.get(T.EncryptedNode)) {
    throw new Error("the manifest is encrypted");
  }
  const node = new Fields(manifest.oneOf(T.Node), [T.NodeData], [T.HashGroup, T.Pad]);
  const data = new Fields(node.get(T.NodeData), [T.SubtreeSize, T.SubtreeDigest, T.Locators, T.Recipe], [T.NcDef, T.Vendor]);
  const groups = node.all(T.HashGroup).map(hashGroup);
  if (groups.length === 0) {
    throw new Error("a Node has no HashGroup");
  }
  return { subtree: data.claim(T.SubtreeSize, T.SubtreeDigest), locators: data.locators(), defs: data.all(T.NcDef).map(ncDef), groups };
}
