package exchange

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"coffer/internal/embedding"
	"coffer/internal/grimoire"
	"coffer/vault"
	"coffer/vault/engram"
)

// vectorCache keeps an endpoint's embeddings in the vault, so that a text is sent to it once.
type vectorCache struct {
	model   embedding.Model
	vectors map[string][]float32
	unused  map[string]bool
}

func loadVectors(tx *vault.Tx, model embedding.Model) (vectorCache, error) {
	c := vectorCache{model, map[string][]float32{}, map[string]bool{}}
	return c, tx.Scan(vectorKind, func(record vault.Record) error {
		if len(record.Body) > 1 && record.Body[0] == format {
			c.vectors[record.Name], c.unused[record.Name] = grimoire.VectorOf(record.Body[1:]), true
		}
		return nil
	})
}

// opening is as much of a text as models commonly take.
func opening(node engram.Node) string {
	whole := searchable(node)
	return strings.ToValidUTF8(whole[:min(len(whole), 8<<10)], "")
}

func (c vectorCache) name(node engram.Node) string {
	sum := sha256.Sum256([]byte(c.model.Name() + "\x00" + opening(node)))
	return hex.EncodeToString(sum[:16])
}

func (c vectorCache) stillUsed(node engram.Node) {
	if len(c.unused) > 0 {
		delete(c.unused, c.name(node))
	}
}

// compare gives the matches that have some similarity to the query.
func (c vectorCache) compare(ctx context.Context, v *vault.Vault, query string, matches []Match) ([]Match, error) {
	matches = slices.DeleteFunc(matches, func(m Match) bool { return opening(m.Node) == "" })
	missing := slices.DeleteFunc(slices.Clone(matches), func(m Match) bool { return c.vectors[c.name(m.Node)] != nil })
	for some := range slices.Chunk(missing, 256) {
		if err := c.fill(ctx, v, some); err != nil {
			return nil, err
		}
	}
	if err := c.prune(ctx, v); err != nil {
		return nil, err
	}
	wanted, err := c.model.Embed(ctx, query)
	if err != nil {
		return nil, err
	}
	for i := range matches {
		m := &matches[i]
		m.vector = c.vectors[c.name(m.Node)]
		m.Similarity = embedding.Cosine(wanted[0], m.vector)
	}
	return slices.DeleteFunc(matches, func(m Match) bool { return m.Similarity <= 0 }), nil
}

func (c vectorCache) fill(ctx context.Context, v *vault.Vault, matches []Match) error {
	var texts []string
	for _, m := range matches {
		texts = append(texts, opening(m.Node))
	}
	vectors, err := c.model.Embed(ctx, texts...)
	if err != nil {
		return err
	}
	return v.Update(ctx, func(tx *vault.Tx) error {
		for i, m := range matches {
			name := c.name(m.Node)
			c.vectors[name] = vectors[i]
			body := append([]byte{format}, grimoire.Vector(vectors[i]).Bytes()...)
			if _, err := tx.Put(vault.Change{Kind: vectorKind, Name: name, Base: vault.AnyRevision, Body: body, Forget: true}); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c vectorCache) prune(ctx context.Context, v *vault.Vault) error {
	if len(c.unused) == 0 {
		return nil
	}
	return v.Update(ctx, func(tx *vault.Tx) error {
		for name := range c.unused {
			if err := tx.Erase(vectorKind, name); err != nil && !errors.Is(err, vault.ErrNotFound) {
				return err
			}
		}
		return nil
	})
}
