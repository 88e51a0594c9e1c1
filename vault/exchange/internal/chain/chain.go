// Package chain checks what an entry says of a chain against a node.
package chain

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"coffer/internal/grimoire"
	"coffer/internal/jsonrpc"
)

// ErrFalse marks a claim that the node disproves. Any other error means that it could not be checked.
var ErrFalse = errors.New("does not exist")

var mention = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`0x(?:[0-9a-f]{64}|[0-9a-f]{40})|\bblocks?[\s_-]*(?:number|height|no\.?)?[\s:=#"*]*(\d[\d,_]{2,17})\b`)
})

// mentions finds what the text names without claiming it, since leaving a claim
// out must not be a way round the check. They have no chain.
func mentions(e *grimoire.Entry) (found []grimoire.Claim) {
	content := strings.ToLower(norm.NFKC.String(e.Content))
	if !strings.Contains(content, "0x") && !strings.Contains(content, "block") {
		return nil
	}
	for _, match := range mention().FindAllStringSubmatch(content, -1) {
		c := grimoire.Claim{Kind: grimoire.Transaction, Value: match[0]}
		if match[1] != "" {
			c.Kind, c.Value = grimoire.Block, strings.NewReplacer(",", "", "_", "").Replace(match[1])
		} else if len(c.Value) == 42 {
			c.Kind = grimoire.Contract
		}
		same := func(other grimoire.Claim) bool { return strings.EqualFold(other.Value, c.Value) }
		if len(found) <= grimoire.MaxList && !slices.ContainsFunc(e.Claims, same) && !slices.ContainsFunc(found, same) {
			found = append(found, c)
		}
	}
	return found
}

// Checker asks one node, and remembers its answers for one file.
type Checker struct {
	node    *jsonrpc.Client
	chainID uint64
	down    error // once the node cannot be reached, no other entry waits for it
	known   map[grimoire.Claim]error
}

// New takes the node's URL, or none.
func New(url string) (*Checker, error) {
	if url == "" {
		return &Checker{down: errors.New("no node is set to check its on-chain claims (COFFER_RPC_URL)")}, nil
	}
	node, err := jsonrpc.New(url)
	return &Checker{node: &node, known: map[grimoire.Claim]error{}}, err
}

// Check says how many claims the entry makes, and gives nil if all are true. A false one outranks one in doubt.
func (c *Checker) Check(ctx context.Context, e *grimoire.Entry) (count int, doubt error) {
	mentioned := mentions(e)
	if len(mentioned) > grimoire.MaxList {
		mentioned, doubt = nil, errors.New("its text names over 32 things on a chain, too many to check")
	}
	claims := slices.Concat(e.Claims, mentioned)
	for _, claim := range claims {
		err, asked := c.known[claim]
		if !asked {
			if err = c.check(ctx, claim); c.down == nil {
				c.known[claim] = err
			}
		}
		if errors.Is(err, ErrFalse) {
			return len(claims), err
		} else if doubt == nil {
			doubt = err
		}
	}
	return len(claims), doubt
}

func call[T any](ctx context.Context, c *Checker, method string, params ...any) (result T, err error) {
	if c.down != nil {
		return result, c.down
	}
	result, err = jsonrpc.Call[T](ctx, *c.node, method, params...)
	if _, refused := errors.AsType[*jsonrpc.Error](err); err != nil && !refused {
		c.down = err
	}
	return result, err
}

func (c *Checker) check(ctx context.Context, claim grimoire.Claim) error {
	if c.chainID == 0 {
		id, err := call[jsonrpc.Quantity](ctx, c, "eth_chainId")
		if err != nil {
			return err
		}
		c.chainID = uint64(id)
	}
	if claim.ChainID != 0 && claim.ChainID != c.chainID {
		return fmt.Errorf("it makes a claim about chain %d, and the node serves chain %d", claim.ChainID, c.chainID)
	}
	if found, err := c.exists(ctx, claim); found || err != nil {
		return err
	}
	if claim.ChainID == 0 {
		// It may be a plain account, or be on another chain.
		return fmt.Errorf("its text names %s, which is no %s on chain %d", claim.Value, claim.Kind, c.chainID)
	}
	syncing, err := call[json.RawMessage](ctx, c, "eth_syncing")
	if err != nil {
		return err
	} else if string(syncing) != "false" {
		return fmt.Errorf("the node is still syncing, and has no %s %s yet", claim.Kind, claim.Value)
	}
	return fmt.Errorf("the %s %s %w on chain %d", claim.Kind, claim.Value, ErrFalse, c.chainID)
}

func (c *Checker) exists(ctx context.Context, claim grimoire.Claim) (bool, error) {
	type object struct{ BlockHash jsonrpc.Data }
	var found *object
	var err error
	switch number, notNumber := strconv.ParseUint(claim.Value, 10, 63); {
	case claim.Kind == grimoire.Contract:
		code, err := call[jsonrpc.Data](ctx, c, "eth_getCode", claim.Value, "latest")
		return len(code) > 0, err
	case claim.Kind == grimoire.Transaction:
		if found, err = call[*object](ctx, c, "eth_getTransactionByHash", claim.Value); found != nil && found.BlockHash == nil {
			return false, fmt.Errorf("the transaction %s is not in a block yet", claim.Value)
		}
	case notNumber == nil:
		found, err = call[*object](ctx, c, "eth_getBlockByNumber", jsonrpc.Quantity(number), false)
	default:
		found, err = call[*object](ctx, c, "eth_getBlockByHash", claim.Value, false)
	}
	return found != nil, err
}
