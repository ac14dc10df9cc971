package group

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// A Roster tells mirrors which copies of a group's keys there are: one of each
// key for each member. The manager publishes it whenever it publishes a copy.
type Roster struct {
	Keys    []flic.Hash `json:"keys"`
	Members []flic.Hash `json:"members"`
}

func (m *Manager) publishRoster(ctx context.Context, g *Group) error {
	w, name, err := icn.ParseName(g.Name)
	if err != nil {
		return err
	}
	r := Roster{Members: []flic.Hash{}}
	for _, key := range g.Keys {
		r.Keys = append(r.Keys, key.Public().ID())
	}
	for _, member := range g.Members {
		r.Members = append(r.Members, member.ID())
	}
	content, err := json.Marshal(r)
	if err == nil {
		err = m.publish(ctx, w.FormatName(naming.Roster(w.Profile(), name)), content, time.Time{})
	}
	if err != nil {
		return fmt.Errorf("cannot publish the roster of %s: %w", g.Name, err)
	}
	return nil
}
