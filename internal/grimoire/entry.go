// Package grimoire is what travels between agents: signed entries, the sealed
// lines that carry them, and letters. docs/exchange-format.md is its specification.
package grimoire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"coffer/internal/eth"
	"coffer/internal/jsonrpc"
)

// The limits of an entry.
const (
	MaxContent = 64 << 10
	maxWord    = 256 // bytes in any other string
	MaxList    = 32  // tags, or claims
)

// The values that Bardo gives an entry's category and decay class.
var (
	Categories   = []string{"insight", "heuristic", "warning", "causal_link", "strategy_fragment", "anti_knowledge"}
	DecayClasses = []string{"ephemeral", "tactical", "regime_conditional", "structural", "procedural"}
)

// Entry is one piece of knowledge. The signature covers every field. Any other
// field, such as a count of validations, is dropped on reading.
type Entry struct {
	ID         string       `json:"id"`
	Category   string       `json:"category"`
	Content    string       `json:"content"`
	Confidence float64      `json:"confidence"`
	DecayClass string       `json:"decay_class"`
	Tags       []string     `json:"tags,omitempty"`
	Provenance string       `json:"provenance,omitempty"`
	Source     Source       `json:"source,omitzero"`
	CreatedAt  uint64       `json:"created_at"` // seconds since 1970
	Claims     []Claim      `json:"claims,omitempty"`
	Model      string       `json:"embedding_model"`
	Embedding  Vector       `json:"embedding,omitempty"`
	Signer     eth.Address  `json:"signer"`
	Signature  jsonrpc.Data `json:"signature"`
}

// Source is who an entry says it comes from. Only the signer is proved.
type Source struct {
	Golem      string `json:"golem_id,omitempty"`
	Generation uint32 `json:"generation_number,omitempty"`
	Owner      string `json:"owner_address,omitempty"`
}

// The kinds of claim.
const (
	Block       = "block"
	Transaction = "transaction"
	Contract    = "contract"
)

// Claim says that something exists on a chain.
type Claim struct {
	Kind    string `json:"kind"`
	ChainID uint64 `json:"chain_id"`
	Value   string `json:"value"` // a hash, an address, or a block's number in decimal
}

func (c Claim) valid() bool {
	var data jsonrpc.Data
	_ = data.UnmarshalText([]byte(c.Value)) // what is not hex stays empty
	_, notNumber := strconv.ParseUint(c.Value, 10, 63)
	return c.ChainID != 0 && (c.Kind == Contract && len(data) == 20 || c.Kind == Transaction && len(data) == 32 ||
		c.Kind == Block && (len(data) == 32 || notNumber == nil))
}

func decode[T any](data []byte) (value T, err error) {
	if !utf8.Valid(data) {
		return value, errors.New("it is not UTF-8; save the file as UTF-8")
	}
	err = json.Unmarshal(data, &value)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		// The path starts with the Go name of an embedded struct.
		field := wrong.Field[strings.LastIndex(wrong.Field, ".")+1:]
		return value, fmt.Errorf("the field %q has the wrong type or size", field)
	} else if _, syntax := errors.AsType[*json.SyntaxError](err); ok || syntax {
		return value, errors.New("it is not a whole JSON object")
	}
	return value, err
}

// Check refuses an entry that lacks a field or passes a limit.
func (e *Entry) Check() error {
	switch {
	case e.ID == "" || strings.TrimSpace(e.Content) == "":
		return errors.New(`it needs an "id" and a "content"`)
	case len(e.Content) > MaxContent:
		return errors.New("its content is past the limit of 64 KiB")
	case !slices.Contains(Categories, e.Category):
		return fmt.Errorf(`its "category" is none of %s`, strings.Join(Categories, ", "))
	case !slices.Contains(DecayClasses, e.DecayClass):
		return fmt.Errorf(`its "decay_class" is none of %s`, strings.Join(DecayClasses, ", "))
	case !(e.Confidence >= 0 && e.Confidence <= 1):
		return errors.New(`its "confidence" is not from 0 to 1`)
	case e.Model == "" || len(e.Embedding) == 0:
		return errors.New(`it needs an "embedding" and an "embedding_model"`)
	case len(e.Tags) > MaxList || len(e.Claims) > MaxList:
		return errors.New("it is past the limit of 32 tags or claims")
	case slices.ContainsFunc(e.Labels(), func(s string) bool { return len(s) > maxWord }):
		return errors.New("an id, tag or name in it is past the limit of 256 bytes")
	case slices.ContainsFunc(e.Claims, func(c Claim) bool { return !c.valid() }):
		return errors.New(`a claim is not a block, transaction or contract with its "chain_id" and "value"`)
	}
	return nil
}

// Labels gives the free text that an entry has beside its content.
func (e *Entry) Labels() []string {
	return append([]string{e.ID, e.Provenance, e.Model, e.Source.Golem, e.Source.Owner}, e.Tags...)
}

// Actionable reports whether the entry tells its reader what to do.
func (e *Entry) Actionable() bool {
	return e.Category == "heuristic" || e.Category == "strategy_fragment"
}

const (
	claimType = "Claim(string kind,uint64 chainId,string value)"
	entryType = "Entry(address signer,string id,string category,string content,uint32 confidence,string decayClass," +
		"string[] tags,string provenance,string golemId,uint32 generation,string owner,uint64 createdAt," +
		"Claim[] claims,string embeddingModel,bytes embedding)" + claimType
)

func (e *Entry) millionths() float64 { return math.Round(e.Confidence * 1e6) }

func (e *Entry) claimsHash() eth.Hash {
	var claims []eth.Hash
	for _, c := range e.Claims {
		claims = append(claims, eth.Struct(claimType, eth.Text(c.Kind), eth.Uint(c.ChainID), eth.Text(c.Value)))
	}
	return eth.Array(claims...)
}

// Digest is the entry's EIP-712 hash.
func (e *Entry) Digest() eth.Hash {
	var tags []eth.Hash
	for _, tag := range e.Tags {
		tags = append(tags, eth.Text(tag))
	}
	return eth.TypedHash(
		eth.Struct("EIP712Domain(string name,string version)", eth.Text("Coffer Exchange"), eth.Text("1")),
		eth.Struct(entryType, e.Signer.Word(), eth.Text(e.ID), eth.Text(e.Category), eth.Text(e.Content),
			eth.Uint(uint64(e.millionths())), eth.Text(e.DecayClass), eth.Array(tags...), eth.Text(e.Provenance),
			eth.Text(e.Source.Golem), eth.Uint(uint64(e.Source.Generation)), eth.Text(e.Source.Owner), eth.Uint(e.CreatedAt),
			e.claimsHash(), eth.Text(e.Model), eth.Keccak(e.Embedding.Bytes())))
}

// Sign makes key the entry's signer.
func (e *Entry) Sign(key eth.Key) {
	e.Signer = key.Address()
	e.Signature = key.Sign(e.Digest())
}

// Verify checks the signature, and names the entry. The name of a true entry is
// the same however often it is shared. A forgery gets another, so that it cannot
// take the true one's place.
func (e *Entry) Verify() (name eth.Hash, signed bool) {
	digest := e.Digest()
	if _, err := eth.Verify(e.Signer, digest, e.Signature); err != nil {
		return eth.Keccak(digest[:], e.Signature), false
	}
	return eth.Struct("coffer-entry-v1", e.Signer.Word(), eth.Text(e.ID), eth.Text(e.Content), e.claimsHash(), eth.Text(e.Model)), true
}

// Line is the entry as a line of JSON.
func (e *Entry) Line() []byte { return line(e) }

func line[T Entry | Sealed | letter](value *T) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // these hold no number that is not finite
	return b.Bytes()
}
