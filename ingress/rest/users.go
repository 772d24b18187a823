package rest

import "github.com/roomlog/roomlog/schemas/pb"

func (a *API) userRoutes() {
	a.Handle("PUT /users/{user_id}", Backend, a.putUser)
}

type userJSON struct {
	UserID      string  `json:"user_id"`
	DisplayName string  `json:"display_name"`
	FirstName   string  `json:"first_name"`
	LastName    string  `json:"last_name"`
	CustomData  *string `json:"custom_data"`
	CreatedAt   Time    `json:"created_at"`
}

func (a *API) putUser(c *Call) (Response, error) {
	id, body := c.PathValue("user_id"), c.JSON()
	put := &pb.PutUser{
		DisplayName: body.OptString("display_name"), FirstName: body.OptString("first_name"),
		LastName: body.OptString("last_name"), CustomData: body.JSONText("custom_data"),
	}
	if _, err := c.Do(id, &pb.Command{Body: &pb.Command_PutUser{PutUser: put}}); err != nil {
		return Response{}, err
	}
	u, err := a.Gateway.User(c.Context(), c.Caller.Tenant, id)
	p := u.GetProfile()
	return OK(userJSON{id, p.GetDisplayName(), p.GetFirstName(), p.GetLastName(), nullIfZero(p.GetCustomData()), Time(u.GetCreatedAt())}), err
}
