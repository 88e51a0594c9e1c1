package vcp

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gomodule/redigo/redis"

	"coffer/vault"
	"coffer/vault/internal/provenance"
	"coffer/vault/vcp/internal/redisdb"
)

const seenKind vault.Kind = "vcp-seen"

const replayHint = "a bundle is good for one import; ask its issuer for a new one"

var errReplayed = errors.New("it has been imported before")

// replayCache remembers each imported jti (SS4.6). The vault always does, so
// it is also the fallback while Redis is away: unlike memory, it outlasts the
// command.
type replayCache struct {
	vault *vault.Vault
	redis *redisdb.Server // nil unless configured
}

func newReplayCache(v *vault.Vault, redisURL string) (replayCache, error) {
	if redisURL == "" {
		return replayCache{vault: v}, nil
	}
	server, err := redisdb.Parse(redisURL)
	return replayCache{v, &server}, err
}

func replayKey(o provenance.Origin) string { return "vcp:jti:" + o.Issuer + ":" + o.JTI }

func (r replayCache) inRedis(ctx context.Context, command func(redis.Conn) error) error {
	if r.redis == nil {
		return nil
	}
	return r.redis.Use(ctx, func(conn redis.Conn) error { return r.redis.Unavailable(command(conn)) })
}

// seen reports whether the jti was used, with a remark if Redis did not answer.
func (r replayCache) seen(ctx context.Context, o provenance.Origin) (seen bool, remark string, err error) {
	err = r.vault.View(ctx, func(tx *vault.Tx) (err error) {
		_, seen, err = provenance.Load[time.Time](tx, seenKind, replayKey(o))
		return err
	})
	if seen || err != nil {
		return seen, "", err
	}
	away := r.inRedis(ctx, func(conn redis.Conn) (err error) {
		seen, err = redis.Bool(conn.Do("EXISTS", replayKey(o)))
		return err
	})
	if away != nil {
		remark = " into this vault; " + away.Error()
	}
	return seen, remark, nil
}

// use records the jti and runs store, both or neither. Of two imports at once,
// one gets errReplayed.
func (r replayCache) use(ctx context.Context, o provenance.Origin, now, expires time.Time, store func(*vault.Tx) error) error {
	claimed := false
	away := r.inRedis(ctx, func(conn redis.Conn) error {
		reply, err := conn.Do("SET", replayKey(o), "1", "NX", "EX", int64(expires.Sub(now)/time.Second)+1)
		claimed = reply != nil && err == nil
		return err
	})
	if r.redis != nil && away == nil && !claimed {
		return errReplayed
	}
	err := r.vault.Update(ctx, func(tx *vault.Tx) error {
		if _, seen, err := provenance.Load[time.Time](tx, seenKind, replayKey(o)); seen || err != nil {
			return cmp.Or(err, errReplayed)
		}
		if err := provenance.Save(tx, seenKind, replayKey(o), expires); err != nil {
			return err
		}
		return store(tx)
	})
	if err != nil && claimed {
		// If this fails too the claim stands until it expires, which is safe.
		_ = r.inRedis(context.WithoutCancel(ctx), func(conn redis.Conn) error {
			_, err := conn.Do("DEL", replayKey(o))
			return err
		})
	}
	return err
}
