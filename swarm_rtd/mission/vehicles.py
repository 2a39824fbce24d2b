"""What a vehicle is, and how near it must stay to its plan."""

from pydantic import Field

from swarm_rtd.mission.fields import Inertia, NonNegative, Positive, Section


class Safety(Section):
    """The two bounds of a flight."""

    delta: Positive = Field(description="m; how far a vehicle may be from its planned position")
    epsilon: Positive = Field(description="m; the vehicle's radius: centres stay 2ε apart")
    downwash: Positive = Field(
        default=1.0, ge=1, le=10, description="times more room needed vertically than sideways"
    )

    @property
    def flown_separation(self) -> float:
        return 2 * self.epsilon

    @property
    def planned_separation(self) -> float:
        return 2 * (self.delta + self.epsilon)


class Vehicle(Section):
    """Physical constants, and the limits that plans respect. A limit of None is no limit."""

    mass: Positive = Field(description="kg")
    gravity: Positive = Field(description="m/s²")
    arm_length: Positive = Field(description="m; centre to rotor axis")
    inertia: Inertia = Field(description="kg m²; about the body axes")
    rotor_inertia: NonNegative = Field(description="kg m²")
    thrust_coefficient: Positive = Field(description="N s²; thrust of one rotor over its speed squared")
    torque_coefficient: Positive = Field(
        description="N m s²; drag torque of one rotor over its speed squared"
    )
    max_rotor_speed: Positive = Field(description="rad/s")
    drag: NonNegative = Field(description="1/s; deceleration over velocity, fed forward to PX4")
    max_speed: Positive | None = Field(description="m/s; horizontal")
    max_climb: Positive | None = Field(description="m/s")
    max_descent: Positive | None = Field(description="m/s")
    max_acceleration: Positive | None = Field(description="m/s²")
    max_jerk: Positive | None = Field(description="m/s³")
    max_turn_rate: Positive | None = Field(description="degrees/s; of the heading")
    max_tilt: Positive = Field(lt=90, description="degrees")

    @property
    def full_thrust(self) -> float:
        """In m/s², with every rotor at its top speed."""
        return 4 * self.thrust_coefficient * self.max_rotor_speed**2 / self.mass
