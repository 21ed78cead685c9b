export const SAMPLE_TEXT = `Cities are planting trees to cool their streets, because summer heat harms more people than
storms or floods. Asphalt and brick soak up sunlight all day and give it back at night. A city can therefore stay
several degrees warmer than the fields around it.

Trees cool a street in two ways: their shade keeps sunlight off the ground, and water leaving their leaves carries heat
away. People notice the difference at once. They walk more, linger at shops and run their air conditioners less.

The hard part comes after the planting. A young tree needs water for its first three summers, and its roots need room
among the pipes and cables. Many die before they cast any useful shade. Cities that budget for water and care get more
shade from fewer trees than cities that only count what they plant.`;
