package guard

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"coffer/audit"
	"coffer/vault"
)

const scanAction audit.Action = "scan"

// Flagged is a stored record that has findings or may not reach a model. One
// that is Bound or Corrupted has no text to scan, and so no Result.
type Flagged struct {
	vault.Heading
	Status
	Result Result
}

// ScanVault scans the current revision of every prompt and of every node and
// edge of the graph, and says how many it scanned.
func ScanVault(ctx context.Context, v *vault.Vault) (flagged []Flagged, scanned int, err error) {
	err = v.Export(ctx, scanAction, vault.Prompt, func(tx *vault.Tx) error {
		for _, kind := range []vault.Kind{vault.Prompt, "node", "edge"} {
			first := len(flagged)
			err := tx.Scan(kind, func(record vault.Record) error {
				if record.Bound || record.Corrupted {
					flagged = append(flagged, Flagged{Heading: record.Heading})
					return nil
				}
				scanned++
				if kind != vault.Prompt && json.Valid(record.Body) {
					record.Body = appendStrings(nil, record.Body)
				}
				result := Scan(record.Body)
				s, err := standingOf(tx, record)
				if result.Worst() > None || s.withdrawn != "" {
					accepted := s.accepted.Findings > 0 && s.accepted.Findings == len(result.All())
					flagged = append(flagged, Flagged{record.Heading, Status{accepted, s.withdrawn}, result})
				}
				return err
			})
			if err != nil {
				return err
			}
			slices.SortFunc(flagged[first:], func(a, b Flagged) int { return strings.Compare(a.Name, b.Name) })
		}
		return nil
	})
	return flagged, scanned, err
}

// appendStrings gives each string of a JSON document on a line of its own. In
// the document itself, \n and \u200b would pass for ordinary letters.
func appendStrings(out, document []byte) []byte {
	for decoder := json.NewDecoder(bytes.NewReader(document)); ; {
		decoder.UseNumber()
		token, err := decoder.Token()
		if err != nil {
			return out
		}
		switch s, _ := token.(string); {
		case strings.HasPrefix(s, "{") && json.Valid([]byte(s)): // a node's metadata
			out = appendStrings(out, []byte(s))
		case s != "":
			out = append(append(out, s...), '\n')
		}
	}
}
