// Another implementation, written from docs/exchange-format.md. It reads an entry
// and an ECIES envelope, and answers with what it found and an entry of its own.
const { ethers } = require("ethers");
const crypto = require("node:crypto");

const members = (list) => list.split(",").map((m) => ({ type: m.split(" ")[0], name: m.split(" ")[1] }));
const domain = { name: "Coffer Exchange", version: "1" };
const types = {
  Entry: members(
    "address signer,string id,string category,string content,uint32 confidence,string decayClass," +
      "string[] tags,string provenance,string golemId,uint32 generation,string owner,uint64 createdAt," +
      "Claim[] claims,string embeddingModel,bytes embedding",
  ),
  Claim: members("string kind,uint64 chainId,string value"),
};

function message(e) {
  const embedding = Buffer.alloc(4 * e.embedding.length);
  e.embedding.forEach((x, i) => embedding.writeFloatBE(x || 0, 4 * i));
  return {
    signer: e.signer, id: e.id, category: e.category, content: e.content,
    confidence: Math.round(e.confidence * 1e6), decayClass: e.decay_class,
    tags: e.tags ?? [], provenance: e.provenance ?? "", golemId: e.source?.golem_id ?? "",
    generation: e.source?.generation_number ?? 0, owner: e.source?.owner_address ?? "", createdAt: e.created_at,
    claims: (e.claims ?? []).map((c) => ({ kind: c.kind, chainId: c.chain_id, value: c.value })),
    embeddingModel: e.embedding_model, embedding,
  };
}

function lexical(text) {
  const counts = new Array(768).fill(0);
  const count = (feature) => {
    let hash = 2166136261;
    for (const byte of Buffer.from(feature)) hash = Math.imul(hash ^ byte, 16777619) >>> 0;
    counts[(hash >>> 1) % 768] += hash >>> 31 ? -1 : 1;
  };
  for (const word of text.normalize("NFKC").toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu)) {
    const characters = [..."<" + word + ">"];
    count(characters.join(""));
    for (let i = 3; i <= characters.length; i++) count(characters.slice(i - 3, i).join(""));
  }
  return counts.map((n) => Math.sign(n) * Math.sqrt(Math.abs(n)));
}

function openECIES(key, sealed, info) {
  const ephemeral = sealed.subarray(0, 33);
  const x = ethers.getBytes(key.computeSharedSecret(ephemeral)).subarray(1, 33);
  const salt = Buffer.concat([ephemeral, ethers.getBytes(key.compressedPublicKey)]);
  const gcm = crypto.createDecipheriv("aes-256-gcm", Buffer.from(crypto.hkdfSync("sha256", x, salt, info, 32)), sealed.subarray(33, 45));
  gcm.setAuthTag(sealed.subarray(-16));
  return gcm.update(sealed.subarray(45, -16)) + gcm.final();
}

async function main() {
  const { entry, sealed, letter } = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
  const wallet = new ethers.Wallet("0x" + "11".repeat(32));
  const own = { ...entry, signer: wallet.address, confidence: 0.1234567, embedding: lexical(entry.content), validated_count: 99 };
  own.signature = await wallet.signTypedData(domain, types, message(own));
  console.log(JSON.stringify({
    signer: ethers.verifyTypedData(domain, types, message(entry), entry.signature),
    writer: ethers.verifyMessage(letter.letter + ":" + ethers.keccak256(Buffer.from(letter.body, "base64")), letter.signature),
    opened: openECIES(wallet.signingKey, Buffer.from(sealed, "base64"), "test"),
    own,
  }));
}
main();
