package transfer

import (
	"errors"
	"fmt"

	"coffer/vault"
	"coffer/vault/transfer/internal/layout"
)

// names keeps the prompts of one import from overwriting each other. It asks
// the vault's index for a name's record, and so holds only a bit for each.
type names struct {
	used map[vault.RecordID]uint64 // by id/64
	last map[string]int            // the highest number given, for a name that came many times
}

// manyTimes is where remembering a number gets cheaper than trying each again.
const manyTimes = 16

func newNames() names { return names{map[vault.RecordID]uint64{}, map[string]int{}} }

func (n names) use(id vault.RecordID) { n.used[id/64] |= 1 << (id % 64) }

// free numbers a name that this import has used, and gives what the vault has
// under the result. What was there before plays no part, so the same input
// always gives the same names.
func (n names) free(tx *vault.Tx, wanted string, row bool) (string, vault.Heading, error) {
	for number := n.last[wanted] + 1; ; number++ {
		name := wanted
		if number > 1 && row {
			name = fmt.Sprintf("%s (%d)", wanted, number) // "Node.js" has no extension
		} else if number > 1 {
			name = layout.Numbered(wanted, number)
		}
		h, err := tx.Stat(vault.Prompt, name)
		if err != nil && !errors.Is(err, vault.ErrNotFound) {
			return "", h, err
		}
		if h.ID == 0 || n.used[h.ID/64]>>(h.ID%64)&1 == 0 {
			if number >= manyTimes {
				n.last[wanted] = number
			}
			return name, h, nil
		}
	}
}
