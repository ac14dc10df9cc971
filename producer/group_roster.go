package producer

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// A roster tells mirrors which copies of a group's keys there are: one of each
// key for each member. The manager publishes it whenever it publishes a copy.
type roster struct {
	Keys    []flic.Hash `json:"keys"`
	Members []flic.Hash `json:"members"`
}

func (m *KeyManager) publishRoster(ctx context.Context, g *Group) error {
	w, name, err := icn.ParseName(g.Name)
	if err != nil {
		return err
	}
	r := roster{Members: []flic.Hash{}}
	for _, key := range g.Keys {
		r.Keys = append(r.Keys, key.Public().ID())
	}
	for _, member := range g.Members {
		r.Members = append(r.Members, member.ID())
	}
	content, err := json.Marshal(r)
	if err == nil {
		_, err = m.Store.Publish(ctx, w.FormatName(naming.Roster(w.Profile(), name)), bytes.NewReader(content), Options{Key: m.Key})
	}
	if err != nil {
		return fmt.Errorf("cannot publish the roster of %s: %w", g.Name, err)
	}
	return nil
}
