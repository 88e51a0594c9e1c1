package artifact

import (
	"context"
	"encoding/json"
	"strconv"
	"time"

	"coffer/crypto/epa"
	"coffer/vault"
)

// issuedKind records each prompt's newest artifact. A record is named by the
// prompt's id, so that it follows a rename and keeps no name after a purge.
const issuedKind vault.Kind = "artifact"

type issuedMeta struct {
	Version int    `json:"version"`
	ID      string `json:"epa_id"`
	KEK     string `json:"kek_version"`
}

// Issued is the newest artifact of a prompt.
type Issued struct {
	ID, Name, KEK string
	// Due is when to seal the prompt again, which gives it a new key.
	Created, Due time.Time
}

func putIssued(tx *vault.Tx, prompt vault.RecordID, a *epa.Artifact) error {
	meta, err := json.Marshal(issuedMeta{1, a.ID(), a.KEKVersion()})
	if err == nil {
		_, err = tx.Put(vault.Change{Kind: issuedKind, Name: issuedName(prompt), Base: vault.AnyRevision, Meta: meta, Forget: true})
	}
	return err
}

func issuedName(prompt vault.RecordID) string { return strconv.FormatUint(uint64(prompt), 10) }

// Sealed lists the newest artifact of each prompt in the vault, by name.
func Sealed(ctx context.Context, v *vault.Vault) (issued []Issued, err error) {
	err = v.View(ctx, func(tx *vault.Tx) error {
		if tx.Count(issuedKind) == 0 {
			return nil
		}
		records, err := tx.List(issuedKind)
		if err != nil {
			return err
		}
		byPrompt := make(map[string]vault.Heading, len(records))
		for _, h := range records {
			byPrompt[h.Name] = h
		}
		prompts, err := tx.List(vault.Prompt)
		for _, prompt := range prompts {
			var meta issuedMeta
			if h, ok := byPrompt[issuedName(prompt.ID)]; ok && json.Unmarshal(h.Meta, &meta) == nil {
				issued = append(issued, Issued{meta.ID, prompt.Name, meta.KEK, h.Updated, h.Updated.AddDate(0, 0, 90)})
			}
		}
		return err
	})
	return issued, err
}
