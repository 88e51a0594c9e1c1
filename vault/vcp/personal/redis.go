package personal

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gomodule/redigo/redis"

	"coffer/vault/vcp/internal/redisdb"
)

const noExpiry = -1 // what TTL answers for a key that has none

// redisShelf uses the keys of SS1.5, so that other VCP services can share it.
type redisShelf struct{ server redisdb.Server }

func redisKeys(session string) (current, history string) {
	return "vcp:session:" + session + ":context", "vcp:session:" + session + ":history"
}

func (s redisShelf) get(ctx context.Context, session string) (held stored, err error) {
	err = s.server.Use(ctx, func(conn redis.Conn) error {
		held, err = s.read(conn, session)
		return err
	})
	return held, err
}

func (s redisShelf) read(conn redis.Conn, session string) (held stored, err error) {
	current, history := redisKeys(session)
	// A failure to send shows in the Do that follows.
	_ = conn.Send("GET", current)
	_ = conn.Send("TTL", current)
	_ = conn.Send("LRANGE", history, -maxHistory, -1)
	replies, err := redis.Values(conn.Do(""))
	var ttl int
	if err == nil {
		_, err = redis.Scan(replies, &held.Context, &ttl, &held.History)
	}
	held.unbounded = ttl == noExpiry
	return held, s.server.Unavailable(cmp.Or(refusal(replies), err))
}

// refusal finds the server's own error among the replies to several commands.
func refusal(replies []any) error {
	for _, reply := range replies {
		if err, ok := reply.(redis.Error); ok {
			return err
		}
	}
	return nil
}

func (s redisShelf) swap(ctx context.Context, session string, ttl time.Duration, change func(stored) (stored, error)) error {
	current, history := redisKeys(session)
	return s.server.Use(ctx, func(conn redis.Conn) error {
		// A turn fails only if another writer's succeeded, so all get through.
		for {
			if _, err := conn.Do("WATCH", current); err != nil {
				return s.server.Unavailable(err)
			}
			old, err := s.read(conn, session)
			if err != nil {
				return err
			}
			next, err := change(old)
			if err != nil {
				return err
			}
			_ = conn.Send("MULTI")
			_ = conn.Send("DEL", current, history)
			if seconds := int(ttl / time.Second); next.Context != "" {
				_ = conn.Send("SET", current, next.Context, "EX", seconds)
				_ = conn.Send("RPUSH", redis.Args{history}.AddFlat(next.History)...)
				_ = conn.Send("EXPIRE", history, seconds)
			}
			if replies, err := redis.Values(conn.Do("EXEC")); !errors.Is(err, redis.ErrNil) {
				return s.server.Unavailable(cmp.Or(err, refusal(replies)))
			}
		}
	})
}
