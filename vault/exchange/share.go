package exchange

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"coffer/crypto/sap"
	"coffer/internal/embedding"
	"coffer/internal/eth"
	"coffer/internal/fail"
	"coffer/internal/grimoire"
	"coffer/internal/text"
	"coffer/vault"
	"coffer/vault/engram"
	"coffer/vault/exchange/internal/anonymise"
)

// Audience is who may read a share: a domain, a buyer, or with neither the owner's fleet.
type Audience struct {
	Domain   string
	BuyerKey string
	// Hide is more names to take out for a domain.
	Hide []string
}

func (a Audience) form() string {
	switch {
	case a.Domain != "":
		return grimoire.Domain
	case a.BuyerKey != "":
		return grimoire.Buyer
	}
	return grimoire.Fleet
}

func (a Audience) String() string {
	return strings.TrimSpace(fmt.Sprintf("the %s %s%.8s", a.form(), a.Domain, a.BuyerKey))
}

// Parcel is what would leave. Nothing has until it is sealed.
type Parcel struct {
	Signer   string     `json:"signer"`
	Model    string     `json:"embedding_model"`
	Entries  []Outgoing `json:"entries"`
	Withheld []Withheld `json:"withheld"`

	audience Audience
	entries  []grimoire.Entry
	config   Config
}

// Outgoing is all that a reader gets of an entry, but for its embedding and signature.
type Outgoing struct {
	ID         string    `json:"id"`
	Category   string    `json:"category"`
	Content    string    `json:"content"`
	Confidence float64   `json:"confidence"`
	DecayClass string    `json:"decay_class"`
	Tags       []string  `json:"tags"`
	Created    time.Time `json:"created"`
	// Claims are those that an adopted entry came with, as "kind value on chain id".
	Claims []string `json:"claims,omitempty"`
}

// Withheld is a node that may not leave.
type Withheld struct {
	Node   string `json:"node"`
	Reason string `json:"reason"`
}

// key is the SEK, the domain's key or the buyer's.
func (a Audience) key(tx *vault.Tx) ([]byte, error) {
	if a.BuyerKey != "" {
		return parseBuyerKey(a.BuyerKey)
	}
	shared, err := needKey(tx, a.Domain)
	return shared.Key, err
}

func (a Audience) signer(s seed, now time.Time) eth.Key {
	if a.Domain != "" {
		return s.pseudonym(a.Domain, now.UTC().Year())
	}
	return s.signing()
}

// Prepare turns nodes into entries, for a preview. It contacts no endpoint.
func Prepare(ctx context.Context, v *vault.Vault, nodes []engram.Node, to Audience, config Config) (*Parcel, error) {
	if to.Domain != "" && to.BuyerKey != "" {
		return nil, fail.New(fail.ErrUsage, "a share goes to a domain or to a buyer, not to both")
	}
	model, err := config.model()
	if err != nil {
		return nil, err
	}
	p := &Parcel{Model: model.Name(), Entries: []Outgoing{}, Withheld: []Withheld{}, audience: to, config: config}
	names, err := holderNames(ctx, v)
	if err != nil {
		return nil, err
	}
	names = append(names, to.Hide...)
	var own seed
	barred := map[string]bool{} // by the votes themselves, since an edit can drop a node's mark
	err = v.Update(ctx, func(tx *vault.Tx) error {
		key, err := to.key(tx)
		if clear(key); err != nil {
			return err
		}
		for _, node := range nodes {
			barred[node.ID] = withdrawn(tx, node.ID)
		}
		known, err := knownNames(tx)
		if err == nil {
			names = append(names, known...)
			own, err = ownSeed(tx)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	defer clear(own)
	key := to.signer(own, v.File().Now())
	defer key.Destroy()
	p.Signer = key.Address().String()
	for _, node := range nodes {
		names = append(names, provenanceOf(node).Author.Golem)
	}
	anonymiser := anonymise.New(slices.Compact(slices.Sorted(slices.Values(names))))
	if to.Domain != "" && p.Model != embedding.LexicalModel && anonymiser.WithoutNames(p.Model) != p.Model {
		return nil, fail.New(fail.ErrRefused, "each entry names its embedding model, and %q has a name in it that is to be hidden", p.Model).
			Hint("share with a public model, or with --embed-url= --embed-model= for the lexical one")
	}
	for _, node := range nodes {
		entry, reason := entryOf(node, p.Model)
		if reason == "" && barred[node.ID] {
			reason = "it is suppressed, or in the trash"
		}
		if reason == "" && to.Domain != "" {
			reason = anonymous(&entry, Origin(provenanceOf(node).Source), anonymiser, p.Signer)
		}
		if err := entry.Check(); reason == "" && err != nil {
			reason = err.Error()
		}
		if reason != "" {
			p.Withheld = append(p.Withheld, Withheld{node.ID, reason})
		} else {
			p.entries = append(p.entries, entry)
		}
	}
	// In the order of their ids, which for a domain says nothing of the vault's own.
	slices.SortFunc(p.entries, func(a, b grimoire.Entry) int { return cmp.Compare(a.ID, b.ID) })
	p.entries = slices.CompactFunc(p.entries, func(a, b grimoire.Entry) bool { return a.ID == b.ID })
	for _, e := range p.entries {
		out := Outgoing{e.ID, e.Category, e.Content, e.Confidence, e.DecayClass, append([]string{}, e.Tags...), time.Unix(int64(e.CreatedAt), 0).UTC(), nil}
		for _, c := range e.Claims {
			out.Claims = append(out.Claims, fmt.Sprintf("%s %s on chain %d", c.Kind, c.Value, c.ChainID))
		}
		p.Entries = append(p.Entries, out)
	}
	return p, nil
}

// holderNames are those of the vault's keys and of its council.
func holderNames(ctx context.Context, v *vault.Vault) (names []string, err error) {
	info, err := v.File().Inspect(ctx)
	for _, key := range info.Keys {
		if key.Name != key.Key.Kind { // the default, such as "wallet", names nobody
			names = append(names, key.Name)
		}
	}
	if info.Council != nil {
		for _, member := range info.Council.Members {
			names = append(names, member.Name)
		}
	}
	return names, err
}

func knownNames(tx *vault.Tx) (names []string, err error) {
	peers, err := loadAll[standing](tx, peerKind)
	if err != nil {
		return nil, err
	}
	for _, peer := range peers {
		names = append(names, peer.Name)
	}
	agents, err := loadAll[agent](tx, agentKind)
	for _, a := range agents {
		names = append(names, a.Name)
	}
	return names, err
}

func oneOf(choices []string, given, usual string) string {
	if given = strings.ToLower(strings.TrimSpace(given)); slices.Contains(choices, given) {
		return given
	}
	return usual
}

func entryOf(node engram.Node, model string) (e grimoire.Entry, withheld string) {
	p := provenanceOf(node)
	created := node.Updated
	if p.Created.Unix() > 0 {
		created = p.Created // passing an entry on does not make it fresh
	}
	switch {
	case node.Corrupted:
		withheld = "it is damaged"
	case p.Suppressed:
		withheld = "it is suppressed"
	case p.Staged:
		withheld = "an agent staged it, and no operator has adopted it"
	case strings.TrimSpace(node.Content) == "":
		withheld = "it has no content"
	}
	return grimoire.Entry{
		ID: node.ID, Content: strings.ToValidUTF8(node.Content, "\ufffd"), Tags: node.Tags, Claims: p.Claims,
		Category: oneOf(grimoire.Categories, p.Category, "insight"), DecayClass: oneOf(grimoire.DecayClasses, p.DecayClass, "structural"),
		Confidence: rounded(max(0, min(1, node.Confidence))), CreatedAt: uint64(max(0, created.Unix())),
		Model: model, Embedding: grimoire.Vector{0}, // until it is sealed
	}, withheld
}

// anonymous blurs or drops every field that could point back at the owner.
func anonymous(e *grimoire.Entry, from Origin, a anonymise.Anonymiser, pseudonym string) (withheld string) {
	if from == Marketplace || from == Lethe {
		return "it came from outside your fleet, and its sender could tell whose the pseudonym is"
	}
	if len(e.Content) > grimoire.MaxContent {
		return "its content is past the limit of 64 KiB"
	}
	content, found := a.Text(e.Content)
	if found != "" {
		return "the last check found what looks like " + found
	}
	const day = 24 * 60 * 60
	id := eth.Keccak([]byte(pseudonym), []byte(content))
	e.ID, e.Content, e.Tags, e.Claims = hex.EncodeToString(id[:16]), content, nil, nil
	e.Confidence, e.CreatedAt = math.Round(e.Confidence*10)/10, e.CreatedAt/day*day
	return ""
}

// Seal embeds, signs and encrypts the entries, and logs that they leave. It gives the file.
func (p *Parcel) Seal(ctx context.Context, v *vault.Vault) (file []byte, err error) {
	model, err := p.config.model()
	if err != nil {
		return nil, err
	}
	var texts []string
	for _, e := range p.entries {
		texts = append(texts, e.Content)
	}
	vectors, err := model.Embed(ctx, texts...)
	if err != nil {
		return nil, err
	}
	to := p.audience
	err = v.Update(ctx, func(tx *vault.Tx) error {
		key, err := to.key(tx)
		if err != nil {
			return err
		}
		defer clear(key)
		own, err := ownSeed(tx)
		if err != nil {
			return err
		}
		defer clear(own)
		signer := to.signer(own, v.File().Now())
		defer signer.Destroy()
		if signer.Address().String() != p.Signer {
			return fail.New(vault.ErrConflict, "the signing key has changed since the preview").Hint("nothing left; share again")
		}
		for i, e := range p.entries {
			if e.Embedding = vectors[i]; to.Domain != "" {
				e.Embedding = sap.NewKey(key, len(vectors[i])).Encrypt(vectors[i])
			}
			e.Sign(signer)
			line, err := grimoire.Seal(e, to.form(), key)
			if err == nil && to.form() == grimoire.Fleet {
				err = keep(tx, sentKind, e.ID, sent{e.ID, line})
			}
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			file = append(file, line...)
		}
		tx.Log(vault.Event{Action: actionShare, Note: fmt.Sprintf("%s with %s", text.Count(len(p.entries), "node"), to)})
		return nil
	})
	return file, err
}
