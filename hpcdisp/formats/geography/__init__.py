"""Files that hold values by place: velocity maps, the crust, seafloor ages, plates and regions."""
