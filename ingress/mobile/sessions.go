package mobile

import (
	"github.com/roomlog/roomlog/ingress/rest"
	"github.com/roomlog/roomlog/schemas/pb"
)

func deviceOf(c *rest.Call) string {
	const field = "device_identifier"
	c.JSON().Require(field)
	return c.JSON().ID(field)
}

func (a routes) openSession(c *rest.Call) (rest.Response, error) {
	device := deviceOf(c)
	if err := c.Err(); err != nil {
		return rest.Response{}, err
	}
	token, err := a.Auth.OpenDeviceSession(c.Context(), c.Identity, device)
	return rest.OK(map[string]string{"token": token}), err
}

func closeSession(c *rest.Call) (rest.Response, error) {
	revoke := &pb.RevokeCredential{DeviceId: deviceOf(c)}
	_, err := c.Do(c.Caller.User, &pb.Command{Body: &pb.Command_RevokeCredential{RevokeCredential: revoke}})
	return done, err
}
